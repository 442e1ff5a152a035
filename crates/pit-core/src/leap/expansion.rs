//! The interval and the stride of a polynomial leap, from the eigenvalues that a Krylov space has shown.
//!
//! Off its interval a Chebyshev polynomial grows exponentially with the degree. Complex eigenvalues that decay come
//! close enough to the interval in a power of the step, as those of momentum do.

use faer::c64;
use serde::{Deserialize, Serialize};

use crate::propagator::{InitialValue, Projection, usable_spread};

/// A polynomial may grow by so many factors of e at an eigenvalue, which the margins of its error bound cover.
const MOST_GROWTH: f64 = 1.0;
/// Ritz values lie inside the spectrum, so the interval is this much wider.
const WIDENING: f64 = 1.05;

/// A polynomial in the `stride`-th power of the step, whose eigenvalues lie in `[1 − spread, 1]`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Expansion {
    pub(super) stride: usize,
    pub(super) spread: f64,
}

impl Expansion {
    /// One that covers so many `periods` with fewer `calls`, by the `projection` of a `first` stride's Krylov space.
    pub(super) fn cheaper_than(
        calls: f64,
        (projection, first): (&Projection, usize),
        initial: &InitialValue<'_>,
        periods: usize,
    ) -> Option<Self> {
        let logarithms: Vec<c64> =
            projection.ritz_values(usize::MAX)?.iter().map(|value| (value + 1.0).ln()).collect();
        let digits = -initial.budget.relative().max(f64::EPSILON).ln();
        for stride in (0..(periods / first).ilog2()).map(|level| first << level) {
            let powers =
                || logarithms.iter().map(|logarithm| (logarithm * (stride / first) as f64).exp());
            let widest = powers().map(|power| 1.0 - power.re).fold(0.0, f64::max);
            let spread = usable_spread(WIDENING * widest);
            let degree = (digits * spread * (periods / stride) as f64).sqrt();
            if degree * stride as f64 >= calls {
                break;
            }
            let rate = |power: c64| (1.0 - 2.0 * (1.0 - power) / spread).acosh().re.abs();
            if powers().all(|power| rate(power) * degree <= MOST_GROWTH) {
                return Some(Self { stride, spread });
            }
        }
        None
    }
}
