//! The quadratic of a user's matrix.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, dot};
use pit_optim::prox::Separable;
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth};

use crate::dense::{DenseCurvature, DenseKernel, Symmetric};
use crate::error::check_finite;
use crate::sparse::{Csr, SparseCurvature, SparseKernel};
use crate::{Error, Matrix};

/// Mirrored entries may differ by this share, which is rounding, and are then averaged.
const ASYMMETRY: f64 = 1e-12;

enum Storage {
    Sparse(Arc<Csr>),
    Dense(Arc<Symmetric>),
}

/// `½uᵀAu − bᵀu` for a symmetric A. Add bounds and l1 with [`Problem::plus`](pit_optim::Problem::plus).
pub struct Quadratic {
    storage: Storage,
    rhs: Vec<f64>,
}

impl Quadratic {
    /// Checks that A is square and symmetric and that b fits it.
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
            return Ok(Self::unchecked(symmetrised(matrix.0)?, rhs));
        };
        Err(Error::Invalid(fault))
    }

    fn unchecked(matrix: Csr, rhs: Vec<f64>) -> Self {
        // GEMM overtakes the sparse kernel at about a quarter full.
        let storage = if rhs.len() >= 64 && 4 * matrix.values.len() >= rhs.len().pow(2) {
            Storage::Dense(Arc::new(Symmetric::from_entries(rhs.len(), matrix.entries())))
        } else {
            Storage::Sparse(Arc::new(matrix))
        };
        Self { storage, rhs }
    }

    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        match &self.storage {
            Storage::Sparse(matrix) => matrix.apply(vector, product),
            Storage::Dense(matrix) => matrix.apply(vector, product),
        }
    }
}

fn symmetrised(matrix: Csr) -> Result<Csr, Error> {
    let mirror = matrix.transposed();
    if mirror == matrix {
        return Ok(matrix);
    }
    let differs = |&(i, j, value): &(usize, usize, f64)| {
        let scale =
            (matrix.get(i, i).abs().sqrt() * matrix.get(j, j).abs().sqrt()).max(value.abs());
        (value - mirror.get(i, j)).abs() > ASYMMETRY * scale
    };
    if let Some((i, j, value)) = matrix.entries().find(differs) {
        let one_sided =
            matrix.entries().all(|(i, j, _)| i >= j) || matrix.entries().all(|(i, j, _)| i <= j);
        let hint = if one_sided {
            "; only one triangle is stored, so store both or mark the file `symmetric`"
        } else {
            ""
        };
        return Err(Error::Invalid(format!(
            "the matrix is not symmetric: entry ({}, {}) is {value:?}, but ({1}, {0}) is {:?}{hint}",
            i + 1,
            j + 1,
            mirror.get(i, j)
        )));
    }
    let halves = matrix.entries().chain(mirror.entries()).map(|(i, j, value)| (i, j, 0.5 * value));
    Ok(Csr::from_entries(matrix.rows(), matrix.rows(), halves.collect()))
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
}
