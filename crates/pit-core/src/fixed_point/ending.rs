//! How a search for a fixed point ends, and what the user is told.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::stability::Stability;
use crate::report::Status;

/// The result of [`Solver::fixed_point`](crate::Solver::fixed_point).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FixedPoint {
    /// [`Converged`](Status::Converged) means that `state` is within the tolerance of a fixed point, and that this does
    /// not repel the loop. Noise, a cycle and chaos are [`Stalled`](Status::Stalled); a drift and overflow are
    /// [`Diverged`](Status::Diverged). A note says which.
    pub status: Status,
    /// The limit. Without one, it is the search's last point or the loop's last finite iterate.
    pub state: Array1<f64>,
    /// An estimate of its distance from the fixed point, as a share of its norm. It is ∞ if none was found.
    pub error: f64,
    /// Whether the run has ended because the condition of [`Solver::until`](crate::Solver::until) holds.
    pub reached: bool,
    /// Calls of the step, those of all checks included.
    pub fine_steps: u64,
    /// What the user should know.
    pub notes: Vec<String>,
    pub(crate) stability: Option<Stability>,
}

/// Why a run has ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Cause {
    Converged,
    Reached,
    /// The step has this noise, as a share of the state.
    Noise(f64),
    NearZero,
    Repels,
    Unchecked,
    /// With its period, if it closes.
    Cycle(Option<usize>),
    Chaos,
    Drift,
    Growth,
    /// After about so many steps.
    Overflow(usize),
    MaxSteps,
    Interrupted,
}

impl Cause {
    pub(super) fn status(self) -> Status {
        match self {
            Self::Converged | Self::Reached => Status::Converged,
            Self::Noise(_) | Self::NearZero | Self::Repels | Self::Unchecked => Status::Stalled,
            Self::Cycle(_) | Self::Chaos => Status::Stalled,
            Self::Drift | Self::Growth | Self::Overflow(_) => Status::Diverged,
            Self::MaxSteps => Status::MaxSteps,
            Self::Interrupted => Status::Interrupted,
        }
    }

    /// For a run that has ended with this estimated `error`.
    pub(super) fn note(self, error: f64) -> Option<String> {
        let text = match self {
            Self::Converged | Self::Reached | Self::Interrupted => return None,
            Self::Noise(noise) => &format!(
                "the search has ended at the step's noise, which is {noise:.0e} of the state in each call{}; \
                 a larger tolerance, or a more accurate step, would help",
                if error.is_finite() {
                    format!(" and leaves an error of {error:.0e}")
                } else {
                    String::new()
                }
            ),
            Self::NearZero => {
                "the limit is zero but for the step's rounding noise, so it has no relative error; an absolute \
                 tolerance would help"
            }
            Self::Repels => {
                "the loop rests at a fixed point that repels, which it would leave after the least change of the start"
            }
            Self::Unchecked => {
                "the loop rests at a fixed point, but no search from beside it came back, so it may repel; bounds \
                 would help if the step fails there"
            }
            Self::Cycle(Some(period)) => {
                &format!("the loop has no limit: it ends in a cycle of {period} steps")
            }
            Self::Cycle(None) => {
                "the loop has no limit: it keeps going round in a cycle, whose period is long or no whole number"
            }
            Self::Chaos => {
                "the loop has no limit: it is chaotic, and neighbouring iterates part exponentially (chaos)"
            }
            Self::Drift => {
                "the loop has no limit: it drifts, and would still move after 10^12 steps"
            }
            Self::Growth => "the loop has no limit: it grows exponentially, and would overflow",
            Self::Overflow(steps) => {
                &format!("the loop has no limit: it overflows or gives NaN after {steps} steps")
            }
            Self::MaxSteps => {
                "the limit on calls of the step came before a fixed point was confirmed"
            }
        };
        Some(text.to_owned())
    }
}

pub(super) const NOT_ISOLATED: &str = "the limit is not isolated: other fixed points lie next to it, and the loop \
                                       may end at one of those (following its path would tell)";
pub(super) const ESCAPED: &str =
    "the search came to a fixed point that repels, and has gone on from beside it";
