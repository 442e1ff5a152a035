//! A symmetric matrix, sparse or dense.

use std::sync::Arc;

use pit_core::support::dot;
use pit_linalg::internal::{Csr, Symmetric, divide_by_diagonal};
use pit_optim::LinearMap;
use pit_optim::structure::{LinearOperator, Preconditioned};

use crate::costs::{DENSE_SHARE, SMALLEST_DENSE};

#[derive(Clone)]
pub(super) enum Storage {
    Sparse(Arc<Csr>),
    Dense(Arc<Symmetric>),
}

impl Storage {
    pub(super) fn new(matrix: Csr) -> Self {
        let n = matrix.rows();
        if n >= SMALLEST_DENSE && DENSE_SHARE * matrix.values.len() >= n * n {
            Self::Dense(Arc::new(Symmetric::from_entries(n, matrix.entries())))
        } else {
            Self::Sparse(Arc::new(matrix))
        }
    }

    /// Calls `visit(column, value)` on the entries of a row.
    #[inline]
    pub(super) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Sparse(matrix) => matrix.row(row).for_each(|(at, value)| visit(at, value)),
            Self::Dense(matrix) => {
                let values = matrix.0.col_as_slice(row).iter();
                values.enumerate().for_each(|(at, &value)| visit(at, value));
            }
        }
    }

    #[inline]
    pub(super) fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        match self {
            Self::Sparse(matrix) => matrix.row_times(row, vector),
            Self::Dense(matrix) => dot(matrix.0.col_as_slice(row), vector),
        }
    }

    pub(super) fn diagonal(&self) -> Vec<f64> {
        match self {
            Self::Sparse(matrix) => (0..matrix.rows()).map(|at| matrix.get(at, at)).collect(),
            Self::Dense(matrix) => (0..matrix.size()).map(|at| matrix.0[(at, at)]).collect(),
        }
    }

    /// The matrix with `entry(row, column, value)` in place of each value.
    pub(super) fn mapped(&self, entry: impl Fn(usize, usize, f64) -> f64) -> Self {
        match self {
            Self::Sparse(matrix) => Self::Sparse(Arc::new(Csr::clone(matrix).mapped(entry))),
            Self::Dense(matrix) => {
                let n = matrix.size();
                let mapped = faer::Mat::from_fn(n, n, |i, j| entry(i, j, matrix.0[(i, j)]));
                Self::Dense(Arc::new(Symmetric(mapped)))
            }
        }
    }

    pub(super) fn apply(&self, vector: &[f64], product: &mut [f64]) {
        match self {
            Self::Sparse(matrix) => matrix.apply(vector, product),
            Self::Dense(matrix) => matrix.apply(vector, product),
        }
    }
}

impl LinearMap for Storage {
    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Sparse(matrix) => matrix.shape(),
            Self::Dense(matrix) => (matrix.size(), matrix.size()),
        }
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.apply(vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.apply(vector, product);
    }

    fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
        self.visit_row(row, |at, value| entries.push((at, value)));
        true
    }
}

/// A matrix on its `free` unknowns, with its diagonal as the preconditioner.
pub(super) struct Masked<'a> {
    pub(super) matrix: &'a Storage,
    pub(super) diagonal: &'a [f64],
    pub(super) free: Vec<bool>,
}

impl LinearOperator for Masked<'_> {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        for (row, (entry, &free)) in product.iter_mut().zip(&self.free).enumerate() {
            *entry = if free { self.matrix.row_times(row, vector) } else { 0.0 };
        }
    }
}

impl Preconditioned for Masked<'_> {
    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.to_vec()
    }

    fn precondition(&self, residual: &[f64], solution: &mut [f64]) {
        divide_by_diagonal(self.diagonal, residual, solution);
    }

    fn cost(&self) -> f64 {
        1.0
    }
}
