//! Least squares.

use pit_data::{Dataset, Error};
use pit_optim::Problem;

use crate::regression::build::{Penalties, regression};
use crate::regression::loss::Loss;

/// `‖Xu − y‖²/(2M)` over the M rows, plus the penalties.
pub fn lasso(data: &Dataset, penalties: Penalties) -> Result<Problem<'static>, Error> {
    regression(data, Squares, penalties)
}

#[derive(Clone, Copy)]
pub(crate) struct Squares;

impl Loss for Squares {
    const QUADRATIC: bool = true;

    fn value(self, residual: f64) -> f64 {
        0.5 * residual * residual
    }

    #[inline(always)]
    fn slope(self, residual: f64) -> f64 {
        residual
    }

    fn curvature(self, _residual: f64) -> f64 {
        1.0
    }
}
