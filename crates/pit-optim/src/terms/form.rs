//! A smooth term as a quadratic program.

use pit_linalg::LinearMap;

/// `f(u)`, up to a constant, as the least `½xᵀPx + qᵀx + Σ weight_k |a_k|` over `x = (u, a)` with `Ex = e`.
///
/// A quadratic needs no further unknowns a. Least squares may have its residuals among them, and Huber's loss needs them.
#[non_exhaustive]
pub struct QuadraticForm<'a> {
    /// P, which is symmetric.
    pub hessian: Box<dyn LinearMap + 'a>,
    /// q.
    pub linear: Vec<f64>,
    /// One for each of the further unknowns.
    pub weights: Vec<f64>,
    /// E and e.
    pub equations: Option<(Box<dyn LinearMap + 'a>, Vec<f64>)>,
}

impl<'a> QuadraticForm<'a> {
    /// With no further unknowns.
    pub fn new(hessian: impl LinearMap + 'a, linear: Vec<f64>) -> Self {
        Self { hessian: Box::new(hessian), linear, weights: Vec::new(), equations: None }
    }
}
