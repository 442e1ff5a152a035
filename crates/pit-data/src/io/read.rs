//! Matrices and vectors.

use std::path::Path;

use super::contents::{Allow, Numbers, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::input::Input;
use super::parse::{Found, Parsed, parse};
use super::reading::Reading;
use super::source::Source;
use super::{foreign, table};
use crate::error::Error;
use crate::matrix::Matrix;

/// Reads a matrix from Matrix Market, `.npy`, `.npz`, a table or a sheet.
pub fn read_matrix(path: impl AsRef<Path>) -> Result<Matrix, Error> {
    Ok(Dialect::default().read_matrix(path)?.0)
}

/// Reads a row or a column of finite values, in any format of [`read_matrix`].
pub fn read_vector(path: impl AsRef<Path>) -> Result<Vec<f64>, Error> {
    Ok(Dialect::default().read_vector(path, &[])?.0)
}

/// As [`read_vector`], but values may be infinite.
pub fn read_bounds(path: impl AsRef<Path>) -> Result<Vec<f64>, Error> {
    Ok(Dialect::default().read_bounds(path, &[])?.0)
}

/// As [`read_vector`], but the file may also be a table of `side` × `side` values, row by row.
pub fn read_field(path: impl AsRef<Path>, side: usize) -> Result<Vec<f64>, Error> {
    Ok(Dialect::default().read_field(path, side)?.0)
}

impl Dialect {
    /// As [`read_matrix`], with what was read.
    pub fn read_matrix(&self, path: impl AsRef<Path>) -> Result<(Matrix, Reading), Error> {
        self.matrix(path.as_ref(), Want::Matrix).map_err(|fault| fault.in_file(path.as_ref()))
    }

    /// The same for a matrix that should be square, which shows whether a row of numbers is a header. The
    /// shape is left to the caller to check.
    pub fn read_square(&self, path: impl AsRef<Path>) -> Result<(Matrix, Reading), Error> {
        self.matrix(path.as_ref(), Want::Square).map_err(|fault| fault.in_file(path.as_ref()))
    }

    /// As [`read_vector`], with what was read.
    ///
    /// It should have one of the `lengths`, if any are known; that is left to the caller to check. They show
    /// whether a first `0` is a header. They also let one dialect serve a table and the vectors beside it: a
    /// file that it does not suit is read by its own evidence.
    pub fn read_vector(
        &self,
        path: impl AsRef<Path>,
        lengths: &[usize],
    ) -> Result<(Vec<f64>, Reading), Error> {
        self.flat(path.as_ref(), Allow::Finite, lengths, None)
    }

    /// As [`read_vector`](Self::read_vector), but values may be infinite.
    pub fn read_bounds(
        &self,
        path: impl AsRef<Path>,
        lengths: &[usize],
    ) -> Result<(Vec<f64>, Reading), Error> {
        self.flat(path.as_ref(), Allow::Infinite, lengths, None)
    }

    /// As [`read_field`], with what was read.
    pub fn read_field(
        &self,
        path: impl AsRef<Path>,
        side: usize,
    ) -> Result<(Vec<f64>, Reading), Error> {
        self.flat(path.as_ref(), Allow::Finite, &[side.saturating_mul(side)], Some(side))
    }

    fn numbers(
        &self,
        input: &Input,
        path: &Path,
        want: Want<'_>,
        allow: Allow,
    ) -> Result<(Numbers, Reading), Fault> {
        let source = Source::unpack(input, path, self, matches!(want, Want::Vector { .. }))?;
        let Found { parsed, format, notes } =
            parse(source, self, (want, allow), &|table| table::numbers(table, allow))?;
        let numbers = match parsed {
            Parsed::Table(array) => {
                let numbers = Numbers::Dense(array);
                if !want.fits(numbers.shape()) && numbers.shape().0 > 1 {
                    foreign::check_triplets(&numbers)?;
                }
                numbers
            }
            Parsed::Numbers(numbers) => numbers,
        };
        let reading = Reading::new(path, format, numbers.shape(), notes);
        Ok((numbers, reading))
    }

    fn matrix(&self, path: &Path, want: Want<'_>) -> Result<(Matrix, Reading), Fault> {
        let (numbers, reading) = self.numbers(&Input::open(path)?, path, want, Allow::Finite)?;
        let matrix = match numbers {
            Numbers::Dense(array) => Matrix::from_dense(&array)?,
            Numbers::Entries { shape, entries } => Matrix::from_entries(shape.0, shape.1, entries)?,
        };
        Ok((matrix, reading))
    }

    fn flat(
        &self,
        path: &Path,
        allow: Allow,
        lengths: &[usize],
        side: Option<usize>,
    ) -> Result<(Vec<f64>, Reading), Error> {
        let read = || {
            let (input, want) = (Input::open(path)?, Want::Vector { lengths, side });
            let attempt = |dialect: &Self| dialect.numbers(&input, path, want, allow);
            let fits = |outcome: &Result<(Numbers, Reading), Fault>| {
                outcome.as_ref().is_ok_and(|table| want.fits(table.0.shape()))
            };
            let (numbers, reading) = if lengths.is_empty() || *self == Self::default() {
                attempt(self)?
            } else {
                // A header that is meant for another file would cost this one a value.
                let header = self.header.filter(|has| !has);
                let headless = Self { header, header_row: None, rows: None, ..self.clone() };
                let dialects = [headless, self.clone(), Self::default()];
                dialects.iter().map(attempt).find(fits).unwrap_or_else(|| attempt(self))?
            };
            Ok((flattened(&numbers, side)?, reading))
        };
        read().map_err(|fault: Fault| fault.in_file(path))
    }
}

fn flattened(numbers: &Numbers, side: Option<usize>) -> Result<Vec<f64>, Fault> {
    let (rows, columns) = numbers.shape();
    if rows.min(columns) > 1 && (Some(rows), Some(columns)) != (side, side) {
        return Err(Fault::new(format!(
            "expected one row or one column, but found {rows} × {columns} values"
        )));
    }
    if let Numbers::Dense(array) = numbers {
        return Ok(array.iter().copied().collect());
    }
    let mut values = vec![0.0; rows * columns];
    numbers.entries().for_each(|(row, column, value)| values[row * columns + column] += value);
    Ok(values)
}
