//! The length of the next window, by the elementary step-size rule (Hairer, Nørsett and Wanner, Solving Ordinary
//! Differential Equations I, 1993, section II.4), and why a window fails.

use super::nodes::NODES;
use crate::route::RejectionCause;
use crate::run::Halt;

/// The next window aims at this share of the length that would just do. It is the usual safety factor.
pub(super) const CAUTION: f64 = 0.9;
/// The length changes by at most this factor, within the usual range of 1.5 to 5.
pub(super) const CHANGE: f64 = 3.0;

/// Why a window was rejected.
pub(super) enum Rejection {
    Halt(Halt),
    /// With the factor by which the length should change.
    Failed(RejectionCause, f64),
    /// It meets a kink after so many periods.
    Kinked(usize),
}

impl From<Halt> for Rejection {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

/// A failure that does not say how much shorter a window would do.
impl From<RejectionCause> for Rejection {
    fn from(cause: RejectionCause) -> Self {
        Self::Failed(cause, 1.0 / CHANGE)
    }
}

/// The factor for the length of a window in which something of this `order` in the length is `excess` times its
/// limit. Above the limit the window fails, for this `cause`.
pub(super) fn factor_of_order(
    order: usize,
    excess: f64,
    cause: RejectionCause,
) -> Result<f64, Rejection> {
    let factor = (CAUTION / excess.powf(1.0 / order as f64)).clamp(1.0 / CHANGE, CHANGE);
    match excess {
        ..=1.0 => Ok(factor),
        _ if excess.is_nan() => Err(cause.into()),
        _ => Err(Rejection::Failed(cause, factor)),
    }
}

/// The same for an error of the polynomial.
pub(super) fn factor_for_error(excess: f64, cause: RejectionCause) -> Result<f64, Rejection> {
    factor_of_order(NODES, excess, cause)
}
