//! One try at covering many steps.

use super::counting::CountingStepper;
use crate::route::{ROUNDING, RejectionCause};
use crate::run::{Halt, Monitor, Outputs, Piece, SegmentKind, WarmStart};
use crate::settings::Settings;

/// The share of the tolerance that the local errors of a run may add up to.
const SAFETY: f64 = 0.2;
/// Local errors cannot be made smaller than this share of what is usual.
pub(super) const STRICTEST: f64 = 1e-4;

pub(crate) trait Propagator {
    /// The fewest steps worth an attempt.
    fn shortest(&self) -> usize;

    /// How many random vectors stand for its error, where the step may amplify that. Each has a chance of about
    /// 1/k to be k times too small along the direction that grows.
    fn directions(&self) -> usize;

    /// Tries to cover up to `periods` periods. `warm_start` is kept in checkpoints; anything else that lasts
    /// from one attempt to the next must be a mere cache. It hands what it covers to the monitor, which fills the
    /// `outputs`.
    fn attempt(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        warm_start: &mut WarmStart,
        outputs: &mut Outputs,
    ) -> Result<Attempt, Failure>;

    /// Whether it chooses its own lengths within the periods that it is offered, and carries the error by itself.
    fn is_adaptive(&self) -> bool {
        false
    }

    /// Whether an attempt ends soon after a condition holds, for a cost that hardly depends on how far it might have gone.
    fn stops_early(&self) -> bool {
        false
    }

    /// What the last attempt has found that the user should know.
    fn take_note(&mut self) -> Option<&'static str> {
        None
    }
}

#[derive(Clone, Copy)]
pub(crate) struct InitialValue<'a> {
    pub(crate) state: &'a [f64],
    pub(crate) index: usize,
    pub(crate) period: usize,
    /// Periods from the start of the run to here, and from here to its end.
    pub(crate) elapsed: usize,
    pub(crate) horizon: usize,
    /// Nothing but the loop has led here, and no attempt has been made.
    pub(crate) is_first: bool,
    pub(crate) budget: ErrorBudget,
    /// For a step that may amplify errors: unit vectors, one after another, for the accepted step to carry along.
    pub(crate) directions: Option<&'a [f64]>,
    /// The errors that are carried so far.
    pub(crate) carried: &'a [f64],
    /// The user's tolerances.
    pub(crate) settings: &'a Settings,
    /// None for a trajectory that is not the run's.
    pub(crate) monitor: Option<&'a Monitor<'a>>,
    /// The run is on a tape, for its derivatives.
    pub(crate) is_recorded: bool,
    /// For a user's step: the most periods between two comparisons of the step with the path.
    pub(crate) resolution: Option<usize>,
    /// That is the user's own figure, and not the default.
    pub(crate) is_resolution_given: bool,
}

impl InitialValue<'_> {
    /// The fewest and the most steps to an iterate that the monitor looks at, within so many `steps`.
    pub(crate) fn looks(&self, outputs: &Outputs, steps: usize) -> Option<[usize; 2]> {
        self.monitor?.looks(outputs, self.index, steps)
    }

    /// The resolution for a path that ends so many `steps` on. With a condition, the default follows the index.
    pub(crate) fn resolution_until(&self, steps: usize) -> Option<usize> {
        let follows = !self.is_resolution_given && self.monitor.is_some_and(Monitor::has_condition);
        let end = self.index - self.settings.first_step + steps;
        let followed = |_| (self.settings.resolution_for(end) / self.period).max(1);
        if follows { self.resolution.map(followed) } else { self.resolution }
    }

    pub(crate) fn scan(&self, outputs: &mut Outputs, piece: Piece<'_>) -> Result<(), Halt> {
        self.monitor.map_or(Ok(()), |monitor| monitor.scan(outputs, piece))
    }

    /// The index after so many periods from the start of the run.
    pub(crate) fn index_at(&self, time: usize, stepper: &CountingStepper<'_>) -> usize {
        self.index + time * stepper.properties.period - self.elapsed * stepper.properties.period
    }

    /// The index so many `periods` on, or that of the run's last period: the step may have no later one.
    pub(crate) fn index_after(&self, periods: usize, period: usize) -> usize {
        self.index + periods.min(self.horizon - 1) * period
    }
}

/// How accurate an accepted step must be.
#[derive(Clone, Copy)]
pub(crate) struct ErrorBudget {
    pub(super) tolerance: f64,
    pub(super) strictness: f64,
    pub(super) peak: f64,
    /// With absolute tolerances: the norm that the relative one would allow as much as the least of them for. Else ∞.
    pub(super) largest_size: f64,
    /// Periods in the whole run.
    pub(super) periods: usize,
    /// The places at which an attempt must end.
    pub(super) stops: usize,
}

impl ErrorBudget {
    /// The error that the whole run may make in states of this `size`. A second pass asks for no more
    /// than the rounding of the largest state.
    pub(crate) fn whole(&self, size: f64) -> f64 {
        let usual = SAFETY * self.tolerance * size.min(self.largest_size);
        (self.strictness * usual).max(usual.min(f64::EPSILON * self.peak))
    }

    /// What counts, relative to the state, of so many `periods` that `each` round by this share. More than
    /// their part of the tolerance would only send a very long run to the loop, which rounds as much.
    pub(crate) fn rounding(&self, each: f64, periods: usize) -> f64 {
        each.min(SAFETY * self.tolerance / self.periods as f64) * periods as f64
    }

    /// The share of a state that the whole run may be off by.
    pub(crate) fn relative(&self) -> f64 {
        SAFETY * self.tolerance * self.strictness.max(STRICTEST)
    }

    /// Whether the absolute tolerances leave room for the rounding of a state of this `size`.
    pub(crate) fn is_above_rounding(&self, size: f64) -> bool {
        size <= self.largest_size
            || ROUNDING * self.periods as f64 * size <= SAFETY * self.tolerance * self.largest_size
    }

    /// The same with a tolerance that is so many `times` smaller.
    pub(crate) fn divided_by(self, times: f64) -> Self {
        Self { tolerance: self.tolerance / times, ..self }
    }

    /// A budget that gives each piece this `tolerance`, relative to a norm of at most the `largest_size`.
    pub(crate) fn for_each_piece(self, tolerance: f64, largest_size: f64) -> Self {
        Self { tolerance, strictness: 1.0, largest_size, periods: 1, ..self }
    }

    /// The share of the [`whole`](Self::whole) for so many `periods`, in a run of at most about `pieces`
    /// attempts beside those that its stops cause.
    pub(crate) fn allowed(&self, size: f64, periods: usize, pieces: f64) -> f64 {
        let share = (periods as f64 / self.periods as f64).max(1.0 / pieces.max(self.stops as f64));
        (share.min(1.0) * self.whole(size)).max(f64::EPSILON * size)
    }
}

pub(crate) struct Attempt {
    pub(crate) accepted: Result<AcceptedStep, RejectionCause>,
    /// The periods to try next.
    pub(crate) next: usize,
    /// Steps that the loop should take first.
    pub(crate) pause: usize,
}

pub(crate) struct AcceptedStep {
    pub(crate) state: Vec<f64>,
    pub(crate) periods: usize,
    pub(crate) kind: SegmentKind,
    /// An estimate of the error that it has added, beyond the rounding that the loop has too.
    pub(crate) error: f64,
    /// If the estimate is a bound: how much larger than at its ends the states on the way can be. They are so
    /// where each step overshoots, and they round accordingly.
    pub(crate) excursion: Option<f64>,
    /// For a step that may amplify errors.
    pub(crate) carried: Option<Carried>,
}

pub(crate) enum Carried {
    /// What has become of the start's directions, and a vector along its own error if one is known.
    Tangents(Vec<f64>, Option<Vec<f64>>),
    /// What has become of its error, with the new one added.
    Error(Vec<f64>),
}

pub(crate) enum Failure {
    Halt(Halt),
    /// No further attempt can succeed, for this reason.
    GivenUp(String),
    /// The step is not linear over the carried error, which is too large by this factor.
    Nonlinear(f64),
    /// No further attempt can succeed, but the multistep method may. It has a reason if the user should know.
    Unsuited(Option<&'static str>),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}
