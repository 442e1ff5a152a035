//! A file of any format as features and a target.

mod choice;
mod encode;
mod levels;

use std::path::Path;

use super::contents::{Allow, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::frame::{Array, Frame};
use super::input::Input;
use super::libsvm;
use super::parse::{self, Parsed};
use super::reading::Reading;
use super::source::Source;
use crate::data::Dataset;
use crate::error::Error;
use choice::Request;
pub use encode::Missing;

/// Reads LIBSVM text, or a table whose `target` column is given by name, by number from 1, or as `first` or
/// `last`. [`DatasetReader`] has more options.
pub fn read_dataset(path: impl AsRef<Path>, target: Option<&str>) -> Result<Dataset, Error> {
    let mut reader = DatasetReader::default();
    reader.request.target = target.map(str::to_owned);
    reader.read(path)
}

/// How to read a data set. A column is given by name, by number, or as `first` or `last`.
///
/// Numbers count a table's columns from 1, those of row labels too. An item of a list may itself be a list
/// with commas, and have ranges such as `2-5`.
///
/// ```no_run
/// use pit_problems::io::{DatasetReader, Missing};
///
/// let reader = DatasetReader::default().target("price").drop(["id"]).categorical(["town"]);
/// let (data, reading) = reader.missing(Missing::Drop).read_with_report("houses.xlsx")?;
/// println!("{reading}: {:?}", data.feature_names());
/// # Ok::<(), pit_problems::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct DatasetReader {
    request: Request,
    dialect: Dialect,
    missing: Missing,
    index_base: Option<usize>,
}

fn owned(items: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    items.into_iter().map(|item| item.as_ref().to_owned()).collect()
}

impl DatasetReader {
    /// The column to predict, which all formats but LIBSVM need.
    #[must_use]
    pub fn target(mut self, column: &str) -> Self {
        self.request.target = Some(column.to_owned());
        self
    }

    /// The rows' [weights](field@Dataset::weights): a column, which is then no feature, or a file with a
    /// value for each row.
    #[must_use]
    pub fn weights(mut self, column_or_file: &str) -> Self {
        self.request.weights = Some(column_or_file.to_owned());
        self
    }

    /// The features, in this order. By default they are all other columns but row labels.
    #[must_use]
    pub fn features(mut self, columns: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.request.features = owned(columns);
        self
    }

    /// Columns that are no features.
    #[must_use]
    pub fn drop(mut self, columns: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.request.dropped = owned(columns);
        self
    }

    /// Features that become a dummy `column=level` for each of their levels but the first. Levels ascend by
    /// value if all are numbers, and else by their characters.
    #[must_use]
    pub fn categorical(mut self, columns: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.request.categorical = owned(columns);
        self
    }

    /// What to do with a row that lacks a value.
    #[must_use]
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    /// What is known of the file.
    #[must_use]
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// The index of a LIBSVM file's first feature. By default it is 1, unless a 0 occurs.
    #[must_use]
    pub fn index_base(self, base: usize) -> Self {
        Self { index_base: Some(base), ..self }
    }

    /// Reads LIBSVM text, a table, a sheet, or a matrix in any format.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset, Error> {
        Ok(self.read_with_report(path)?.0)
    }

    /// The same, with what was read. Both have the same notes.
    pub fn read_with_report(&self, path: impl AsRef<Path>) -> Result<(Dataset, Reading), Error> {
        let path = path.as_ref();
        let (mut data, mut reading, incomplete) =
            self.read_rows(path).map_err(|fault| fault.in_file(path))?;
        if let Some(file) = self.request.weights.as_ref().filter(|_| data.weights.is_none()) {
            let rows = reading.rows + incomplete.len();
            let (weights, own) = self.dialect.read_vector(file, &[rows])?;
            if weights.len() != rows {
                let cause = format!("there are {} weights for {rows} rows", weights.len());
                return Err(Fault::new(cause).in_file(&own.path));
            }
            let is_kept = |row: &(usize, f64)| incomplete.binary_search(&row.0).is_err();
            data.weights =
                Some(weights.into_iter().enumerate().filter(is_kept).map(|row| row.1).collect());
            data.weighted_rows().map_err(|error| Fault::from(error).in_file(&own.path))?;
            data.notes.push(format!("the weights are from {own}"));
            data.notes.extend(own.notes.iter().map(|note| format!("{file}: {note}")));
        }
        reading.notes.clone_from(&data.notes);
        Ok((data, reading))
    }

    /// With the rows that were left out, from 0.
    fn read_rows(&self, path: &Path) -> Result<(Dataset, Reading, Vec<usize>), Fault> {
        let (input, names) = (Input::open(path)?, self.request.names());
        let mut source = Source::unpack(&input, path, &self.dialect, false)?;
        if self.dialect.sheet.is_some() && !source.has_members && self.request.weights.is_none() {
            return Err(Fault::new("--sheet is for a workbook or an archive, and this is neither"));
        }
        let allow = if self.missing == Missing::Drop { Allow::Gaps } else { Allow::Finite };
        let has_target = self.request.target.is_some();
        let (frame, label, format, mut notes): (Box<dyn Frame>, _, _, _) = if let Some(text) =
            libsvm::text_of(&source, has_target)
        {
            if has_target {
                return Err(Fault::new(
                    "it is a LIBSVM file, which takes no --target: each line begins with its label",
                ));
            }
            let array = libsvm::parse(text, self.index_base, allow)?;
            let format = format!("LIBSVM, index base {}", array.columns.base);
            let label = array.columns.count - 1;
            (Box::new(array), Some(label), source.described(&format), source.notes.clone())
        } else if self.index_base.is_some() {
            return Err(Fault::new("--index-base is for LIBSVM files, and this is none"));
        } else {
            // The encoder names a gap of an array, with the remedy.
            let found = parse::parse(&mut source, &self.dialect, Want::Data(&names), Allow::Gaps)?;
            let frame: Box<dyn Frame> = match found.parsed {
                Parsed::Table(table) => table,
                Parsed::Numbers(numbers) => Box::new(Array::new(numbers)),
            };
            (frame, None, found.format, found.notes)
        };
        let choice = self.request.choose(frame.columns(), label)?;
        let (mut data, incomplete) = encode::encode(&*frame, &choice, self.missing)?;
        notes.append(&mut data.notes);
        data.notes = notes;
        let mut reading = Reading::new(path, format, data.features.shape(), Vec::new());
        reading.target =
            Some(label.map_or_else(|| frame.columns().name(choice.target), |_| "label".to_owned()));
        reading.incomplete_rows = incomplete.len();
        Ok((data, reading, incomplete))
    }
}
