//! The quadratic of a matrix that is known by its products.

use std::sync::Arc;

use pit_core::support::add_scaled;
use pit_data::Error;
use pit_data::internal::check_finite;
use pit_linalg::internal::check_transpose;
use pit_optim::{
    Costs, Curvature, Factor, FactorError, Facts, Hessian, LinearMap, Problem, Smooth,
};

use super::term::value_from_gradient;

/// `½uᵀAu − bᵀu`, for a symmetric `matrix` A. Only its [`multiply`](LinearMap::multiply) is called.
pub fn quadratic(
    matrix: impl LinearMap + 'static,
    rhs: Vec<f64>,
) -> Result<Problem<'static>, Error> {
    let (rows, columns) = matrix.shape();
    if rows != columns || rhs.len() != rows {
        let count = rhs.len();
        return Err(Error::Invalid(format!(
            "the matrix is {rows} × {columns}, but the right-hand side has {count} values"
        )));
    }
    check_finite("the right-hand side", &rhs)?;
    let matrix = Symmetric(Box::new(matrix));
    check_transpose(&matrix)
        .map_err(|cause| Error::Invalid(format!("the matrix must be symmetric, but {cause}")))?;
    Ok(Problem::new(Term { matrix: Arc::new(matrix), rhs }))
}

struct Symmetric(Box<dyn LinearMap>);

impl LinearMap for Symmetric {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.multiply(vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.0.multiply(vector, product);
    }
}

impl Curvature for Symmetric {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.multiply(vector, product);
    }

    fn factor(&self, _length: f64, _free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        Err(FactorError::TooLarge)
    }

    fn costs(&self) -> Costs {
        let mut costs = Costs::default();
        (costs.bytes, costs.factor) = (usize::MAX, f64::INFINITY);
        costs
    }
}

struct Term {
    matrix: Arc<Symmetric>,
    rhs: Vec<f64>,
}

impl Smooth for Term {
    fn dimension(&self) -> usize {
        self.rhs.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        value_from_gradient(self, &self.rhs, point)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        self.matrix.multiply(point, gradient);
        add_scaled(gradient, -1.0, &self.rhs);
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        facts.hessian = Hessian::Constant;
        facts
    }

    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(self.matrix.clone())
    }

    fn with_rhs(&self, rhs: &[f64]) -> Option<Box<dyn Smooth>> {
        (rhs.len() == self.rhs.len())
            .then(|| Box::new(Self { matrix: self.matrix.clone(), rhs: rhs.to_vec() }) as _)
    }
}
