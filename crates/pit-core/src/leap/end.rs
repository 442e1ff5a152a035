//! Where a leap of any kind ends, and what it has rounded on the way.

use crate::propagator::InitialValue;
use crate::route::ROUNDING;
use crate::support::norm;

/// A state that shrinks by more than this keeps rounding errors that the loop would not have made.
pub(super) const SHRINKING: f64 = 4.0;
/// Below this norm a state has lost its digits to underflow anyway.
pub(super) const TINY: f64 = 1e-290;
/// About the most leaps in a run.
pub(super) const PIECES: f64 = 1024.0;

/// Where a leap ends.
pub(super) struct LeapEnd {
    pub(super) state: Vec<f64>,
    /// A bound on its error without rounding.
    pub(super) error: f64,
    /// How far the first step moves.
    pub(super) first_move: f64,
    /// The largest norm of a state on the way, where that can be far above those of the ends. Else zero.
    pub(super) peak: f64,
    /// The error includes the [`rounding`] of each of its pieces.
    pub(super) counts_rounding: bool,
}

impl LeapEnd {
    pub(super) fn new(state: Vec<f64>, error: f64, first_move: f64) -> Self {
        Self { state, error, first_move, peak: 0.0, counts_rounding: false }
    }

    /// Its rounding beyond that, after so many `periods`, or `None` if that is too much.
    pub(super) fn rounding(&self, initial: &InitialValue<'_>, periods: usize) -> Option<f64> {
        if self.counts_rounding {
            return Some(0.0);
        }
        rounding(initial, [initial.state, &self.state].map(norm), periods)
    }
}

/// The rounding that a leap over so many `periods` between states of these norms has beyond the loop's, or `None` if
/// that is too much. It comes from the larger states on the way.
pub(super) fn rounding(
    initial: &InitialValue<'_>,
    [before, after]: [f64; 2],
    periods: usize,
) -> Option<f64> {
    if before <= (SHRINKING * after).max(TINY) || periods <= 1 {
        return Some(0.0);
    }
    Some((ROUNDING * periods as f64).max(f64::EPSILON) * before)
        .filter(|&rounding| rounding <= initial.budget.whole(after))
}
