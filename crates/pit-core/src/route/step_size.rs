//! The step-size controller's state: what a propagator has gained or lost against the loop, and how long the loop
//! takes over after a loss. Such a stretch of the loop is a back-off.

use serde::{Deserialize, Serialize};

use super::rejection::RejectionCause;

/// A propagator over T steps can differ from the loop by this times T, relative to the state, in modes that
/// do not decay. The loop's own rounding there is of the same order.
pub(crate) const ROUNDING: f64 = 0.25 * f64::EPSILON;
/// While the losses are less than one in this many of all steps, the back-offs to the loop stay short.
const TOLERATED_LOSS: f64 = 32.0;
/// Beyond that, each loss is followed by this many times as many steps of the loop.
const REPAYMENT: f64 = 16.0;
/// Back-offs double up to one in this many of the steps so far, so a chance is not missed for long.
const LONGEST_BACK_OFF: usize = 4;
/// The loop may take one in this many of all steps again, to follow an error, before it starts afresh.
const MOST_PERTURBED: usize = 16;

/// All counts are in steps.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StepSizeController {
    /// The length to try next, or zero at first.
    pub(crate) length: usize,
    /// The loop goes on to here before the next attempt.
    pub(crate) loop_until: usize,
    /// Its last back-off, or zero after a gain.
    pub(crate) back_off: usize,
    /// The losses that no gain has made up for.
    pub(crate) net_loss: f64,
    /// Steps that the loop took again, to follow an error.
    pub(crate) perturbed_steps: usize,
    /// Why the last attempt that covered nothing did so.
    pub(crate) rejection: Option<RejectionCause>,
}

impl StepSizeController {
    /// Accounts for an attempt that lost or gained against the loop, and left `done` of all `steps` done.
    /// One that `is_retry` only had the wrong length, and the next follows at once while losses are small.
    /// Losses up to an `allowance` count as small in any run.
    pub(crate) fn account(
        &mut self,
        (loss, allowance): (f64, usize),
        is_retry: bool,
        done: usize,
        steps: usize,
    ) {
        self.net_loss = (self.net_loss + loss).max(0.0);
        let is_large = self.net_loss > (steps as f64 / TOLERATED_LOSS).max(allowance as f64);
        // Ever shorter leaps after a state that shrinks cost no more together than the first.
        let is_bounded = self.rejection == Some(RejectionCause::Shrinking);
        self.back_off = if loss <= 0.0 || (is_retry && (!is_large || is_bounded)) {
            0
        } else {
            let least = (loss * if is_large { REPAYMENT } else { 1.0 }).ceil() as usize;
            (2 * self.back_off).min(done / LONGEST_BACK_OFF).max(least).min(steps)
        };
        self.loop_until = done + self.back_off;
    }

    /// Whether taking so many `inexact` of all `steps` again loses no more than following an error may.
    pub(crate) fn is_early(inexact: usize, steps: usize) -> bool {
        inexact <= steps / MOST_PERTURBED
    }

    /// Whether following an error through a `back_off` of the loop is better than taking so many `inexact` steps again,
    /// with so many of all `steps` `left`.
    pub(crate) fn may_follow_error(
        &self,
        back_off: usize,
        inexact: usize,
        left: usize,
        steps: usize,
    ) -> bool {
        self.perturbed_steps + back_off <= inexact.min(steps / MOST_PERTURBED) || inexact > 2 * left
    }
}
