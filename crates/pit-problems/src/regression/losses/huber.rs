//! Huber's loss (Ann. Math. Statist. 35, 1964): squares near zero, and linear for outliers.

use pit_data::{Dataset, Error};
use pit_optim::Problem;

use crate::regression::build::{Penalties, regression};
use crate::regression::loss::Loss;

/// Huber regression, plus the penalties. The loss on a residual r is `r²/2` for `|r| ≤ delta` and
/// `delta (|r| − delta/2)` beyond, averaged over the rows. `delta` is in the unit of the targets.
pub fn huber(data: &Dataset, delta: f64, penalties: Penalties) -> Result<Problem<'static>, Error> {
    regression(data, Huber::new(delta)?, penalties)
}

#[derive(Clone, Copy)]
pub(crate) struct Huber {
    delta: f64,
}

impl Huber {
    pub(crate) fn new(delta: f64) -> Result<Self, Error> {
        if !(delta > 0.0 && delta.is_finite()) {
            return Err(Error::Invalid(format!(
                "the Huber threshold δ must be a positive number, not {delta}"
            )));
        }
        Ok(Self { delta })
    }
}

impl Loss for Huber {
    fn value(self, residual: f64) -> f64 {
        let slope = self.slope(residual);
        slope * (residual - 0.5 * slope)
    }

    /// Unlike `f64::clamp` this has no check in the way of vectorisation. NaN passes through.
    #[inline(always)]
    fn slope(self, residual: f64) -> f64 {
        let above = if residual < -self.delta { -self.delta } else { residual };
        if above > self.delta { self.delta } else { above }
    }

    fn curvature(self, residual: f64) -> f64 {
        if residual.abs() <= self.delta { 1.0 } else { 0.0 }
    }

    /// The parabola that touches the loss at the residual and at its mirror image, and lies above it.
    fn model(self, residual: f64) -> (f64, f64) {
        (self.slope(residual), self.delta / residual.abs().max(self.delta))
    }

    fn threshold(self) -> Option<f64> {
        Some(self.delta)
    }

    fn kinks(self) -> Vec<f64> {
        vec![-self.delta, self.delta]
    }
}
