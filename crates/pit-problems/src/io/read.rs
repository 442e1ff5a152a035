//! Choosing the reader for a file.

use std::path::Path;

use super::contents::{Allow, Numbers, Want};
use super::fault::Fault;
use super::source::{self, Source};
use super::{dataset, libsvm, matrix_market, npy, table};
use crate::data::{Dataset, Matrix};
use crate::error::Error;

fn read_numbers(path: &Path, allow: Allow, want: Want) -> Result<Numbers, Fault> {
    match Source::open(path)? {
        Source::Npy(bytes) => npy::parse(&bytes, allow).map(Numbers::Dense),
        Source::Text(text) if matrix_market::is_meant(path, &text) => {
            matrix_market::parse(&text, allow)
        }
        Source::Text(text) => {
            table::Table::parse(&text, want, None)?.numbers(allow).map(Numbers::Dense)
        }
    }
}

/// Reads a matrix from Matrix Market, `.npy` or a text table.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix, Error> {
    let read = |path| match read_numbers(path, Allow::Finite, Want::Table)? {
        Numbers::Dense(array) => Ok(Matrix::from_dense(&array)?),
        Numbers::Entries { shape, entries } => Ok(Matrix::from_entries(shape.0, shape.1, entries)?),
    };
    read(path.as_ref()).map_err(|fault: Fault| fault.in_file(path.as_ref()))
}

/// Reads a row or a column of finite values from `.npy`, Matrix Market or text.
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>, Error> {
    read_flat(path.as_ref(), Allow::Finite, None)
}

/// As [`read_vector`], but values may be infinite.
pub fn read_bounds(path: impl AsRef<Path>) -> Result<Vec<f64>, Error> {
    read_flat(path.as_ref(), Allow::Infinite, None)
}

/// As [`read_vector`], but the file may also be a table of `side` × `side` values, row by row.
pub fn read_field(path: impl AsRef<Path>, side: usize) -> Result<Vec<f64>, Error> {
    read_flat(path.as_ref(), Allow::Finite, Some(side))
}

fn read_flat(path: &Path, allow: Allow, side: Option<usize>) -> Result<Vec<f64>, Error> {
    let read = || {
        let numbers =
            read_numbers(path, allow, if side == Some(2) { Want::Table } else { Want::Vector })?;
        let (rows, columns) = match &numbers {
            Numbers::Dense(array) => array.dim(),
            Numbers::Entries { shape, .. } => *shape,
        };
        if rows.min(columns) > 1 && (Some(rows), Some(columns)) != (side, side) {
            return Err(Fault::new(format!(
                "expected one row or one column, but found {rows} × {columns} values"
            )));
        }
        Ok(match numbers {
            Numbers::Dense(array) => array.iter().copied().collect(),
            Numbers::Entries { entries, .. } => {
                let mut values = vec![0.0; rows * columns];
                entries
                    .iter()
                    .for_each(|(row, column, value)| values[row * columns + column] += value);
                values
            }
        })
    };
    read().map_err(|fault| fault.in_file(path))
}

/// Reads LIBSVM text, or a CSV table whose `target` column is given by name, by number from 1, or
/// as `first` or `last`. [`DatasetReader`] has more options.
pub fn read_dataset(path: impl AsRef<Path>, target: Option<&str>) -> Result<Dataset, Error> {
    DatasetReader { target: target.map(str::to_owned), weights: None }.read(path)
}

/// How to read a data set. A column is given by name, by number from 1, or as `first` or `last`.
#[derive(Clone, Debug, Default)]
pub struct DatasetReader {
    target: Option<String>,
    weights: Option<String>,
}

impl DatasetReader {
    /// The column to predict, which a table needs.
    #[must_use]
    pub fn target(self, column: &str) -> Self {
        Self { target: Some(column.to_owned()), ..self }
    }

    /// The rows' [weights](field@Dataset::weights): a column, which is then no feature, or a file with a
    /// value for each row.
    #[must_use]
    pub fn weights(self, column_or_file: &str) -> Self {
        Self { weights: Some(column_or_file.to_owned()), ..self }
    }

    /// Reads LIBSVM text or a CSV table.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Dataset, Error> {
        let data = self.read_rows(path.as_ref()).map_err(|fault| fault.in_file(path.as_ref()))?;
        let Some(file) = self.weights.as_ref().filter(|_| data.weights.is_none()) else {
            return Ok(data);
        };
        let data = data.weights(read_vector(file)?);
        data.weighted_rows().map_err(|error| Fault::from(error).in_file(Path::new(file)))?;
        Ok(data)
    }

    fn read_rows(&self, path: &Path) -> Result<Dataset, Fault> {
        let Source::Text(text) = Source::open(path)? else {
            return Err(Fault::new("a data set must be LIBSVM text or CSV, not .npy"));
        };
        let (target, tabular) =
            (self.target.as_deref(), source::has_extension(path, &["csv", "tsv"]));
        if target.is_none() && !tabular && !libsvm::looks_tabular(&text) {
            return libsvm::parse(&text);
        }
        let table = table::Table::parse(&text, Want::Table, target)?;
        dataset::from_table(&table, target, self.weights.as_deref())
    }
}
