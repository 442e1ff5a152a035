//! A file of any format as features and a target.

mod choice;
mod encode;
mod levels;
mod pages;

use std::path::Path;

use choice::Request;
use encode::Encoded;

use super::contents::{Allow, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::frame::{Array, Frame};
use super::input::Input;
use super::libsvm;
use super::parse::{Found, Parsed, not_a_table, parse};
use super::reading::Reading;
use super::source::Source;
use super::text::Text;
use crate::dataset::{Dataset, DatasetExt};
use crate::error::Error;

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
/// use pit_data::io::{DatasetReader, Missing};
///
/// let reader = DatasetReader::default().target("price").drop(["id"]).categorical(["town"]);
/// let (data, reading) = reader.missing(Missing::Drop).read_with_report("houses.xlsx")?;
/// println!("{reading}: {:?}", data.feature_names());
/// # Ok::<(), pit_data::Error>(())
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

    /// Features that become a dummy `column=level` for each of their levels but the first. A level is its text.
    /// Levels ascend by value if all are numbers, and else by their characters.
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
        let (Encoded { mut data, target, incomplete }, format) =
            self.read_rows(path).map_err(|fault| fault.in_file(path))?;
        let mut reading = Reading::new(path, format, data.features.shape(), Vec::new());
        (reading.target, reading.incomplete_rows) = (Some(target), incomplete.len());
        if let Some(file) = self.request.weights.as_ref().filter(|_| data.weights.is_none()) {
            let rows = reading.rows + incomplete.len();
            let (weights, source) = self.dialect.read_vector(file, &[rows])?;
            if weights.len() != rows {
                let cause = format!("there are {} weights for {rows} rows", weights.len());
                return Err(Fault::new(cause).in_file(&source.path));
            }
            let is_kept = |row: &(usize, f64)| incomplete.binary_search(&row.0).is_err();
            data.weights =
                Some(weights.into_iter().enumerate().filter(is_kept).map(|row| row.1).collect());
            data.weighted_rows().map_err(|error| Fault::from(error).in_file(&source.path))?;
            data.notes.push(format!("the weights are from {source}"));
            data.notes.extend(source.notes.iter().map(|note| format!("{file}: {note}")));
        }
        reading.notes.clone_from(&data.notes);
        Ok((data, reading))
    }

    /// The rows, and their format.
    fn read_rows(&self, path: &Path) -> Result<(Encoded, String), Fault> {
        let input = Input::open(path)?;
        let source = Source::unpack(&input, path, &self.dialect, false)?;
        if self.dialect.sheet.is_some() && !source.has_members && self.request.weights.is_none() {
            return Err(Fault::new("--sheet is for a workbook or an archive, and this is neither"));
        }
        let (mut encoded, format, notes) =
            match libsvm::text_of(&source, self.request.target.is_some()) {
                Some(text) => {
                    let (encoded, base) = self.read_libsvm(text)?;
                    (encoded, source.described(&format!("LIBSVM, index base {base}")), source.notes)
                }
                None if self.index_base.is_some() => {
                    return Err(Fault::new("--index-base is for LIBSVM files, and this is none"));
                }
                None => {
                    let take = |frame: &dyn Frame| self.encode(frame, None);
                    // The encoder names a gap of an array, with the remedy.
                    let wanted = (Want::Data(&self.request.names()), Allow::Gaps);
                    let Found { parsed, format, notes } =
                        parse(source, &self.dialect, wanted, &take)?;
                    match parsed {
                        Parsed::Table(encoded) => (encoded, format, notes),
                        Parsed::Numbers(numbers) => (take(&Array::new(numbers))?, format, notes),
                    }
                }
            };
        encoded.data.notes.splice(..0, notes);
        Ok((encoded, format))
    }

    /// The rows, and their index base.
    fn read_libsvm(&self, text: &Text<'_>) -> Result<(Encoded, usize), Fault> {
        if self.request.target.is_some() {
            let cause =
                "it is a LIBSVM file, which takes no --target: each line begins with its label";
            return Err(Fault::new(cause));
        }
        if self.dialect.needs_table() {
            return Err(not_a_table());
        }
        let allow = if self.missing == Missing::Drop { Allow::Gaps } else { Allow::Finite };
        let array = libsvm::parse(text, self.index_base, allow)?;
        let encoded = self.encode(&array, Some(array.columns.count - 1))?;
        Ok((Encoded { target: "label".to_owned(), ..encoded }, array.columns.base))
    }

    fn encode(&self, frame: &dyn Frame, label: Option<usize>) -> Result<Encoded, Fault> {
        encode::encode(frame, &self.request.choose(frame.columns(), label)?, self.missing)
    }
}
