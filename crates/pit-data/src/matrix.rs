//! A matrix as the user gives it.

use ndarray::Array2;
use pit_core::Fingerprint;
use pit_linalg::LinearMap;
use pit_linalg::internal::Csr;

use crate::error::Error;

/// The most rows, columns or grid points that a problem may have: 2²⁵.
pub const LARGEST_DIMENSION: usize = 1 << 25;

/// A matrix of finite values. Whether it came sparse or dense makes no difference to any result:
/// each problem picks the storage that suits the nonzeros.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix(pub(crate) Csr);

pub(crate) fn check_shape(rows: usize, columns: usize) -> Result<(), Error> {
    if rows.max(columns) > LARGEST_DIMENSION {
        return Err(Error::Invalid(format!(
            "a {rows} × {columns} matrix is too large: the limit is {LARGEST_DIMENSION} rows or columns"
        )));
    }
    Ok(())
}

impl Matrix {
    /// From (row, column, value), counted from 0 and in any order. Duplicates are summed.
    pub fn from_entries(
        rows: usize,
        columns: usize,
        entries: Vec<(usize, usize, f64)>,
    ) -> Result<Self, Error> {
        check_shape(rows, columns)?;
        if let Some((row, column, _)) =
            entries.iter().find(|entry| entry.0 >= rows || entry.1 >= columns)
        {
            return Err(Error::Invalid(format!(
                "the index ({row}, {column}) lies outside a {rows} × {columns} matrix"
            )));
        }
        Self::finite(Csr::from_entries(rows, columns, entries))
    }

    /// From each row's (column, value), counted from 0 and in any order. Duplicates are summed. It
    /// needs no memory beside the matrix's own.
    pub fn from_rows<R: IntoIterator<Item = (usize, f64)>>(
        columns: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<Self, Error> {
        let (mut matrix, mut entries) = (Csr::with_room(columns, 0), Vec::new());
        check_shape(0, columns)?;
        for row in rows {
            check_shape(matrix.rows() + 1, columns)?;
            entries.clear();
            entries.extend(row);
            if let Some((column, _)) = entries.iter().find(|entry| entry.0 >= columns) {
                return Err(Error::Invalid(format!(
                    "the index ({}, {column}) lies outside a matrix of {columns} columns",
                    matrix.rows()
                )));
            }
            entries.sort_by_key(|entry| entry.0);
            let sum = |same: &[(usize, f64)]| (same[0].0, same.iter().map(|entry| entry.1).sum());
            matrix.push_row(entries.chunk_by(|a, b| a.0 == b.0).map(sum));
        }
        Self::finite(matrix)
    }

    /// From a dense array.
    pub fn from_dense(array: &Array2<f64>) -> Result<Self, Error> {
        check_shape(array.nrows(), array.ncols())?;
        let rows = array.rows().into_iter().map(|row| row.into_iter().copied().enumerate());
        Self::from_rows(array.ncols(), rows)
    }

    fn finite(matrix: Csr) -> Result<Self, Error> {
        if let Some((row, column, value)) = matrix.entries().find(|entry| !entry.2.is_finite()) {
            return Err(Error::Invalid(format!(
                "the entry in row {}, column {} is {value}",
                row + 1,
                column + 1
            )));
        }
        Ok(Self(matrix))
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.0.rows(), self.0.width)
    }

    /// The number of nonzeros.
    pub fn nonzeros(&self) -> usize {
        self.0.values.len()
    }

    /// The nonzeros as (row, column, value), row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        self.0.entries()
    }

    /// All entries.
    pub fn to_dense(&self) -> Array2<f64> {
        let mut array = Array2::zeros(self.shape());
        self.entries().for_each(|(row, column, value)| array[(row, column)] = value);
        array
    }

    /// Adds the matrix to a checkpoint's fingerprint.
    pub fn fingerprint(&self, key: &mut Fingerprint) {
        let columns: Vec<usize> = self.0.columns.iter().map(|&column| column as usize).collect();
        key.counts(&[self.0.width]).counts(&self.0.starts).counts(&columns).values(&self.0.values);
    }
}

/// The rows of a matrix, as the problems read them.
pub trait MatrixExt {
    /// From rows whose values are finite.
    fn from_csr(rows: Csr) -> Self;

    /// Its rows.
    fn csr(&self) -> &Csr;

    /// The same, without a copy.
    fn into_csr(self) -> Csr;
}

impl LinearMap for Matrix {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply(vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply_transposed(vector, product);
    }

    fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
        self.0.append_row(row, entries)
    }
}

impl MatrixExt for Matrix {
    fn from_csr(rows: Csr) -> Self {
        Self(rows)
    }

    fn csr(&self) -> &Csr {
        &self.0
    }

    fn into_csr(self) -> Csr {
        self.0
    }
}
