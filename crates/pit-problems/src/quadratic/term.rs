//! The smooth term.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, dot};
use pit_data::internal::{MatrixExt, check_finite};
use pit_data::{Error, Matrix};
use pit_linalg::internal::{Aggregated, DenseCurvature, Solves, SparseCurvature};
use pit_optim::prox::Separable;
use pit_optim::structure::{
    Coarsening, Coupling, Linearisation, MatrixTerm, Multilevel, Preconditioned, QuadraticForm,
    Units, Unpenalised,
};
use pit_optim::{Curvature, Facts, Hessian, Kernel, Smooth};

use super::storage::{Masked, Storage};
use super::symmetry::symmetrised;
use crate::kernel::{DenseKernel, SparseKernel};

/// `½uᵀAu − bᵀu` for a symmetric A. Add bounds and l1 with [`Problem::plus`](pit_optim::Problem::plus).
pub struct Quadratic {
    storage: Storage,
    diagonal: Vec<f64>,
    rhs: Vec<f64>,
    /// If these unknowns are rescaled, what one of the user's units is in each.
    ones: Option<Vec<f64>>,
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
            let (matrix, note) = symmetrised(matrix.into_csr())?;
            return Ok(Self { note, ..Self::unchecked(Storage::new(matrix), rhs) });
        };
        Err(Error::Invalid(fault))
    }

    /// How far the matrix was from symmetric, if that was more than rounding.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    fn unchecked(storage: Storage, rhs: Vec<f64>) -> Self {
        Self { diagonal: storage.diagonal(), storage, rhs, ones: None, note: None }
    }

    /// A constant of the user's, which is what a stiffness matrix nearly annuls.
    fn one(&self, at: usize) -> f64 {
        self.ones.as_ref().map_or(1.0, |ones| ones[at])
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
        // A run asks several times about the origin.
        if point.iter().all(|&value| value == 0.0) {
            gradient.fill(0.0);
        } else {
            self.storage.apply(point, gradient);
        }
        add_scaled(gradient, -1.0, &self.rhs);
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        facts.hessian = Hessian::Constant;
        facts
    }

    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(match &self.storage {
            Storage::Sparse(matrix) => {
                Arc::new(SparseCurvature::new(matrix.clone(), Solves::Hundreds))
            }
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

    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        Some(self)
    }

    fn multilevel(&self) -> Option<&dyn Multilevel> {
        Some(self)
    }

    fn quadratic_form(&self) -> Option<QuadraticForm<'_>> {
        Some(QuadraticForm::new(&self.storage, self.rhs.iter().map(|load| -load).collect()))
    }

    fn with_rhs(&self, rhs: &[f64]) -> Option<Box<dyn Smooth>> {
        let replaced = || Self {
            ones: self.ones.clone(),
            ..Self::unchecked(self.storage.clone(), rhs.to_vec())
        };
        (rhs.len() == self.rhs.len()).then(|| Box::new(replaced()) as _)
    }
}

impl MatrixTerm for Quadratic {
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_> {
        let (mut sizes, mut summands) = (vec![0.0; point.len()], vec![1; point.len()]);
        for (row, (size, count)) in sizes.iter_mut().zip(&mut summands).enumerate() {
            self.storage.visit_row(row, |at, value| {
                *size += (value * point[at]).abs();
                *count += 1;
            });
        }
        let loads = self.rhs.iter().map(|load| load.abs()).collect();
        let hessian = |vector: &[f64], product: &mut [f64]| self.storage.apply(vector, product);
        Linearisation::new(hessian, self.diagonal.clone(), sizes, loads, |row| summands[row])
    }

    fn balanced(&self, _: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)> {
        let roots: Vec<f64> = self.diagonal.iter().map(|entry| entry.abs().sqrt()).collect();
        let (scales, uneven) = Units::scales_for(&roots);
        let storage =
            uneven.then(|| self.storage.mapped(|i, j, value| value * scales[i] * scales[j]))?;
        let rhs = self.rhs.iter().zip(&scales).map(|(load, scale)| load * scale).collect();
        let ones = Some(scales.iter().map(|scale| scale.recip()).collect());
        let smooth = Box::new(Self { ones, ..Self::unchecked(storage, rhs) });
        Some((smooth, Units::new(scales, Vec::new())))
    }

    fn curvature_for_few_solves(&self) -> Option<Arc<dyn Curvature>> {
        let Storage::Sparse(matrix) = &self.storage else { return None };
        Some(Arc::new(SparseCurvature::new(matrix.clone(), Solves::Few)))
    }

    fn stiffened(&self, share: f64) -> Option<Box<dyn Smooth>> {
        let entry = |i, j, value: f64| if i == j { value * (1.0 + share) } else { value };
        Some(Box::new(Self::unchecked(self.storage.mapped(entry), self.rhs.clone())))
    }
}

impl Multilevel for Quadratic {
    fn coarsens_by(&self) -> Coarsening {
        match self.storage {
            Storage::Sparse(_) => Coarsening::Space,
            Storage::Dense(_) => Coarsening::None,
        }
    }

    /// Gershgorin's.
    fn lipschitz_bound(&self) -> f64 {
        let row_sum = |row: usize| {
            let mut sum = 0.0;
            self.storage.visit_row(row, |_, value| sum += value.abs());
            sum
        };
        (0..self.rhs.len()).map(row_sum).fold(0.0, f64::max)
    }

    /// Projected Gauss-Seidel, forwards and backwards in turn.
    fn sweep(&self, point: &mut [f64], pieces: &Separable, times: usize) -> bool {
        let mut relax = |at: usize| {
            let (slope, length) =
                (self.storage.row_times(at, point) - self.rhs[at], self.diagonal[at].recip());
            let new = pieces.piece(at).scaled(length).prox(point[at] - length * slope);
            if length > 0.0 && length.is_finite() && new.is_finite() {
                point[at] = new;
            }
        };
        for time in 0..times {
            if time % 2 == 0 {
                (0..self.rhs.len()).for_each(&mut relax);
            } else {
                (0..self.rhs.len()).rev().for_each(&mut relax);
            }
        }
        true
    }

    fn on_face(&self, _point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        match &self.storage {
            Storage::Sparse(matrix) => Box::new(Aggregated::new(matrix, free, |at| self.one(at))),
            dense => {
                Box::new(Masked { matrix: dense, diagonal: &self.diagonal, free: free.to_vec() })
            }
        }
    }

    fn couplings(&self, at: usize, found: &mut Vec<Coupling>) -> f64 {
        if let Storage::Sparse(matrix) = &self.storage {
            for (to, value) in matrix.row(at).filter(|&(to, value)| to != at && value < 0.0) {
                let mut coupling = Coupling::new(to, -value);
                coupling.ratio = self.one(to) / self.one(at);
                found.push(coupling);
            }
        }
        self.diagonal[at]
    }
}
