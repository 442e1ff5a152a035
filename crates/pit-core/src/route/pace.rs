//! The account of what a shortcut has gained, and when the loop takes over from it.

use super::hindrance::Hindrance;

/// A shortcut over T steps can differ from the loop by this times T, relative to the state, in modes that
/// do not decay. The loop's own rounding there is of the same order.
pub(crate) const ROUNDING: f64 = 0.25 * f64::EPSILON;
/// While the losses are less than one in this many of all steps, the loop's bursts stay short.
const TOLERATED_LOSS: f64 = 32.0;
/// Beyond that, each loss is followed by this many times as many steps of the loop.
const REPAYMENT: f64 = 16.0;
/// Bursts double up to one in this many of the steps so far, so a chance is not missed for long.
const LONGEST_BURST: usize = 4;
/// The loop may take one in this many of all steps again, to follow an error, before it starts afresh.
const MOST_TWINNED: usize = 16;

/// All counts are in steps.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pace {
    /// The length to try next, or zero at first.
    pub(crate) length: usize,
    /// The loop goes on to here before the next attempt.
    pub(crate) loop_until: usize,
    /// Its last burst, or zero after a gain.
    pub(crate) burst: usize,
    /// The losses that no gain has made up for.
    pub(crate) debt: f64,
    /// Steps that the loop took again, to follow an error.
    pub(crate) twinned: usize,
    /// Why the last attempt that covered nothing did so.
    pub(crate) hindrance: Option<Hindrance>,
}

impl Pace {
    /// Books an attempt that lost or gained against the loop, and left `done` of all `steps` done.
    /// One that `is_hopeful` only had the wrong length, and the next follows at once while losses are small.
    /// Losses up to a `stake` count as small in any run.
    pub(crate) fn book(
        &mut self,
        (loss, stake): (f64, usize),
        is_hopeful: bool,
        done: usize,
        steps: usize,
    ) {
        self.debt = (self.debt + loss).max(0.0);
        let is_deep = self.debt > (steps as f64 / TOLERATED_LOSS).max(stake as f64);
        // Ever shorter leaps after a state that shrinks cost no more together than the first.
        let is_bounded = self.hindrance == Some(Hindrance::Shrinking);
        self.burst = if loss <= 0.0 || (is_hopeful && (!is_deep || is_bounded)) {
            0
        } else {
            let least = (loss * if is_deep { REPAYMENT } else { 1.0 }).ceil() as usize;
            (2 * self.burst).min(done / LONGEST_BURST).max(least).min(steps)
        };
        self.loop_until = done + self.burst;
    }

    /// Whether starting afresh after `done` of all `steps` loses no more than following an error may.
    pub(crate) fn is_early(done: usize, steps: usize) -> bool {
        done <= steps / MOST_TWINNED
    }

    /// Whether following an error through a `burst` of the loop is better than starting afresh after `done` of
    /// all `steps`.
    pub(crate) fn may_take_again(&self, burst: usize, done: usize, steps: usize) -> bool {
        self.twinned + burst <= steps / MOST_TWINNED || done > 2 * (steps - done)
    }
}
