//! The quadratic of a user's matrix.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, dot};
use pit_optim::internal::{MatrixTerm, Rows, Structure, Units, Unpenalised};
use pit_optim::prox::Separable;
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth};

use crate::data::{Csr, Matrix};
use crate::error::{Error, check_finite};
use crate::linalg::{
    DenseCurvature, DenseKernel, SparseCurvature, SparseKernel, Symmetric, symmetrised,
};
use crate::prices::{DENSE_SHARE, SMALLEST_DENSE};

enum Storage {
    Sparse(Arc<Csr>),
    Dense(Arc<Symmetric>),
}

/// `½uᵀAu − bᵀu` for a symmetric A. Add bounds and l1 with [`Problem::plus`](pit_optim::Problem::plus).
pub struct Quadratic {
    storage: Storage,
    rhs: Vec<f64>,
    note: Option<String>,
}

impl Quadratic {
    /// Checks that A is square and symmetric and that b fits it. A matrix that is symmetric only to
    /// the precision of float32 or of 6 digits is averaged with its transpose, and has a [`note`](Self::note).
    pub fn new(matrix: Matrix, rhs: Vec<f64>) -> Result<Self, Error> {
        let (rows, columns) = matrix.shape();
        let fault = if rows != columns {
            format!("the matrix is not square: it is {rows} × {columns}")
        } else if rows == 0 {
            "the matrix is empty: it is 0 × 0".to_owned()
        } else if rhs.len() != rows {
            format!(
                "the right-hand side has {} values, but the matrix is {rows} × {rows}",
                rhs.len()
            )
        } else {
            check_finite("the right-hand side", &rhs)?;
            let (matrix, note) = symmetrised(matrix.0)?;
            return Ok(Self { note, ..Self::unchecked(matrix, rhs) });
        };
        Err(Error::Invalid(fault))
    }

    /// How far the matrix was from symmetric, if that was more than rounding.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    fn unchecked(matrix: Csr, rhs: Vec<f64>) -> Self {
        let storage = if rhs.len() >= SMALLEST_DENSE
            && DENSE_SHARE * matrix.values.len() >= rhs.len().pow(2)
        {
            Storage::Dense(Arc::new(Symmetric::from_entries(rhs.len(), matrix.entries())))
        } else {
            Storage::Sparse(Arc::new(matrix))
        };
        Self { storage, rhs, note: None }
    }

    /// Calls `visit(column, value)` on the entries of a row.
    fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.storage {
            Storage::Sparse(matrix) => matrix.row(row).for_each(|(at, value)| visit(at, value)),
            Storage::Dense(matrix) => {
                let values = matrix.0.col_as_slice(row).iter();
                values.enumerate().for_each(|(at, &value)| visit(at, value));
            }
        }
    }

    fn diagonal(&self) -> Vec<f64> {
        let entry = |at| match &self.storage {
            Storage::Sparse(matrix) => matrix.get(at, at),
            Storage::Dense(matrix) => matrix.0[(at, at)],
        };
        (0..self.rhs.len()).map(entry).collect()
    }

    /// The quadratic with this `rhs`, and `entry(row, column, value)` in place of each value.
    fn mapped(&self, entry: impl Fn(usize, usize, f64) -> f64, rhs: Vec<f64>) -> Box<dyn Smooth> {
        let n = rhs.len();
        let storage = match &self.storage {
            Storage::Sparse(matrix) => {
                let values = matrix.entries().map(|(i, j, value)| entry(i, j, value)).collect();
                Storage::Sparse(Arc::new(Csr { values, ..Csr::clone(matrix) }))
            }
            Storage::Dense(matrix) => {
                let mapped = faer::Mat::from_fn(n, n, |i, j| entry(i, j, matrix.0[(i, j)]));
                Storage::Dense(Arc::new(Symmetric(mapped)))
            }
        };
        Box::new(Self { storage, rhs, note: None })
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        match &self.storage {
            Storage::Sparse(matrix) => matrix.apply(vector, product),
            Storage::Dense(matrix) => matrix.apply(vector, product),
        }
    }
}

/// `½uᵀAu − bᵀu` from its gradient `Au − b`.
pub(crate) fn value_from_gradient(term: &dyn Smooth, rhs: &[f64], point: &[f64]) -> f64 {
    let mut gradient = Scratch::new(point.len());
    term.gradient(point, &mut gradient);
    0.5 * (dot(&gradient, point) - dot(rhs, point))
}

impl Smooth for Quadratic {
    fn dimension(&self) -> usize {
        self.rhs.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        value_from_gradient(self, &self.rhs, point)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        self.apply(point, gradient);
        add_scaled(gradient, -1.0, &self.rhs);
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        facts.hessian = Hessian::Constant;
        facts
    }

    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(match &self.storage {
            Storage::Sparse(matrix) => Arc::new(SparseCurvature::new(matrix.clone())),
            Storage::Dense(matrix) => Arc::new(DenseCurvature(matrix.clone())),
        })
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        Some(match &self.storage {
            Storage::Sparse(matrix) => {
                Box::new(SparseKernel::new(matrix, &self.rhs, step_size, prox))
            }
            Storage::Dense(matrix) => {
                Box::new(DenseKernel::new(matrix.clone(), &self.rhs, step_size, prox))
            }
        })
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Matrix(self)
    }
}

impl MatrixTerm for Quadratic {
    fn rows(&self, point: &[f64]) -> Rows<'_> {
        let loads: Vec<f64> = self.rhs.iter().map(|load| load.abs()).collect();
        let (mut sizes, mut rounding) = (Vec::new(), Vec::new());
        for (row, load) in loads.iter().enumerate() {
            let (mut size, mut count) = (0.0, 1);
            self.visit_row(row, |at, value| {
                size += (value * point[at]).abs();
                count += 1;
            });
            sizes.push(size);
            rounding.push(Rows::rounding_of_sum(count, size + load));
        }
        let product = Box::new(|vector: &[f64], product: &mut [f64]| self.apply(vector, product));
        let resolution = 4.0 * f64::EPSILON;
        Rows { diagonal: self.diagonal(), sizes, loads, rounding, product, resolution }
    }

    fn balanced(&self, _: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)> {
        let roots: Vec<f64> = self.diagonal().iter().map(|entry| entry.abs().sqrt()).collect();
        let (scales, uneven) = Units::scales_for(&roots);
        let rhs = self.rhs.iter().zip(&scales).map(|(load, scale)| load * scale);
        let smooth = uneven
            .then(|| self.mapped(|i, j, value| value * scales[i] * scales[j], rhs.collect()))?;
        Some((smooth, Units { scales, intercept: None }))
    }

    fn stiffened(&self, share: f64) -> Option<Box<dyn Smooth>> {
        let entry = |i, j, value: f64| if i == j { value * (1.0 + share) } else { value };
        Some(self.mapped(entry, self.rhs.clone()))
    }
}
