//! The choices that shape a run.

use std::sync::Arc;

use ndarray::Array2;

use crate::error::Error;

/// Step counts stay exact as `f64` and far from overflow below this.
pub(crate) const MOST_STEPS: usize = 1 << 40;

/// Half of the digits of an `f64`, and what the paper asks of its residuals.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-8;

/// A value counts as at least this large, so that it can be divided by, and the squares of its errors do not underflow.
pub(crate) const LEAST_SIZE: f64 = 1e-140;

/// By default a leap or collocation samples a run at most this often. A short run is sampled √N times, which is less than
/// a leap over it costs.
const MOST_SAMPLES: usize = 1000;

pub(crate) fn default_resolution(steps: usize) -> usize {
    steps.isqrt().max(steps / MOST_SAMPLES).max(1)
}

/// How the iterates are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Multigrid reduction in time.
    Mgrit,
    /// MGRIT with two levels and F-relaxation.
    Parareal,
    /// The plain loop.
    Sequential,
    /// The fastest of the others that the step's [`Properties`](crate::Properties) allow, by a cost model.
    /// It is MGRIT if nothing is declared, on several ranks, and with a coarse step or any setting that
    /// only cycles read.
    #[default]
    Auto,
    /// T steps for the cost of a few √T, for a step that is affine and autonomous.
    Leap,
    /// Polynomials in the index that the step holds for at a few indices, for a step that is smooth.
    Collocation,
}

/// The parallel sweeps before each coarse correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relaxation {
    /// One sweep.
    F,
    /// Two sweeps, with the C-points moved between them.
    Fcf,
}

/// The order in which levels are visited.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// Each level once.
    #[default]
    V,
    /// Each coarse level by an F-cycle and then a V-cycle.
    F,
}

/// What the coarse levels solve for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The states themselves: the full approximation scheme (FAS), valid for any step.
    #[default]
    FullApproximation,
    /// The error. Every stepper must be [affine](crate::Properties::affine).
    Error,
}

/// The first trajectory.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Guess {
    /// A sweep of the coarsest level, carried up through the others.
    #[default]
    Coarse,
    /// As `Coarse`, with a V-cycle on each level in between.
    Nested,
    /// The start, everywhere.
    Constant,
    /// Uniform on [0, 1], from this seed.
    Random(u64),
    /// A row for each C-point after the start: row `j` guesses iterate `(j + 1) m`, counted
    /// from the end of any lead-in.
    Given(Arc<Array2<f64>>),
}

/// When cycling ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// When the estimated relative error of the last iterate is at most this. An iterate that decays
    /// to zero need only be within the rounding of the trajectory's largest state.
    Error(f64),
    /// When the residual after relaxation is at most this share of the guess's.
    Residual(f64),
}

/// Everything that decides a run's numbers. The default picks the hierarchy itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The route, or how to choose it.
    pub algorithm: Algorithm,
    /// The coarsening factor m between each level and the next; the last one repeats.
    /// If empty, they are chosen from the number of steps.
    pub coarsening: Vec<usize>,
    /// The most levels to use, the fine one included. By default one more than there are factors.
    pub levels: Option<usize>,
    /// By default FCF, or F where the hierarchy is automatic and the guess is a coarse one.
    pub relaxation: Option<Relaxation>,
    /// The weight of C-relaxation, between 0 and 2. The default is 1.
    pub c_weight: f64,
    /// V- or F-cycles.
    pub cycle: Cycle,
    /// FAS or the error form.
    pub form: Form,
    /// The first trajectory.
    pub guess: Guess,
    /// The stopping rule. The default is a relative error of 1e-8.
    pub stop: Stop,
    /// Ends the run after this many cycles in all.
    pub max_cycles: Option<usize>,
    /// When cycles do not contract, go on with FCF-relaxation and then with the plain loop, rather
    /// than end with a status. On by default.
    pub fallback: bool,
    /// Bytes for states, earlier iterates and work space, over all ranks. A longer trajectory is solved in windows.
    pub memory: Option<usize>,
    /// Steps that the loop takes before the cycles begin. A fast transient at the start is often
    /// cheaper to step through than to correct.
    pub lead_in: usize,
    /// The index of the start, for a run that continues another.
    pub first_step: usize,
    /// Leaps and collocation compare a user's step with their path at least once in so many steps, so that
    /// they miss no pulse or wall of this width. The default for N steps is √N or N/1000, whichever is larger.
    /// A [condition](crate::Solver::until) is tested as often, and N is then about the index reached.
    pub resolution: Option<usize>,
    /// With these, [`Stop::Error`] holds each value by itself: to the relative tolerance times its size, plus its
    /// entry here. One entry serves for all values.
    pub absolute_tolerance: Option<Arc<[f64]>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::default(),
            coarsening: Vec::new(),
            levels: None,
            relaxation: None,
            c_weight: 1.0,
            cycle: Cycle::default(),
            form: Form::default(),
            guess: Guess::default(),
            stop: Stop::Error(DEFAULT_TOLERANCE),
            max_cycles: None,
            fallback: true,
            memory: None,
            lead_in: 0,
            first_step: 0,
            resolution: None,
            absolute_tolerance: None,
        }
    }
}

impl Settings {
    /// Sets [`algorithm`](field@Self::algorithm).
    #[must_use]
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Sets [`coarsening`](field@Self::coarsening).
    #[must_use]
    pub fn coarsening(self, factors: impl Into<Vec<usize>>) -> Self {
        Self { coarsening: factors.into(), ..self }
    }

    /// Sets [`levels`](field@Self::levels).
    #[must_use]
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Sets [`relaxation`](field@Self::relaxation).
    #[must_use]
    pub fn relaxation(self, relaxation: Relaxation) -> Self {
        Self { relaxation: Some(relaxation), ..self }
    }

    /// Sets [`c_weight`](field@Self::c_weight).
    #[must_use]
    pub fn c_weight(self, c_weight: f64) -> Self {
        Self { c_weight, ..self }
    }

    /// Sets [`cycle`](field@Self::cycle).
    #[must_use]
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets [`form`](field@Self::form).
    #[must_use]
    pub fn form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// Sets [`guess`](field@Self::guess).
    #[must_use]
    pub fn guess(self, guess: Guess) -> Self {
        Self { guess, ..self }
    }

    /// Sets [`stop`](field@Self::stop).
    #[must_use]
    pub fn stop(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    /// Sets [`max_cycles`](field@Self::max_cycles).
    #[must_use]
    pub fn max_cycles(self, max_cycles: usize) -> Self {
        Self { max_cycles: Some(max_cycles), ..self }
    }

    /// Sets [`fallback`](field@Self::fallback).
    #[must_use]
    pub fn fallback(self, fallback: bool) -> Self {
        Self { fallback, ..self }
    }

    /// Sets [`memory`](field@Self::memory).
    #[must_use]
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Sets [`lead_in`](field@Self::lead_in).
    #[must_use]
    pub fn lead_in(self, lead_in: usize) -> Self {
        Self { lead_in, ..self }
    }

    /// Sets [`first_step`](field@Self::first_step).
    #[must_use]
    pub fn first_step(self, first_step: usize) -> Self {
        Self { first_step, ..self }
    }

    /// Sets [`resolution`](field@Self::resolution).
    #[must_use]
    pub fn resolution(self, steps: usize) -> Self {
        Self { resolution: Some(steps), ..self }
    }

    /// Sets [`absolute_tolerance`](field@Self::absolute_tolerance).
    #[must_use]
    pub fn absolute_tolerance(self, entries: impl Into<Vec<f64>>) -> Self {
        Self { absolute_tolerance: Some(entries.into().into()), ..self }
    }

    /// With absolute tolerances, the error that each value of `state` may have. Else nothing.
    pub(crate) fn allowed_errors(&self, state: &[f64]) -> impl Iterator<Item = f64> {
        let entries = self.absolute_tolerance.as_deref().unwrap_or_default().iter().cycle();
        let tolerance = self.tolerance();
        entries
            .zip(state)
            .map(move |(entry, value)| entry + tolerance * value.abs().max(LEAST_SIZE))
    }

    /// The least of those, or ∞.
    pub(crate) fn least_allowed(&self, state: &[f64]) -> f64 {
        self.allowed_errors(state).fold(f64::INFINITY, f64::min)
    }

    /// The largest absolute tolerance, or zero.
    pub(crate) fn largest_absolute(&self) -> f64 {
        self.absolute_tolerance.as_deref().unwrap_or_default().iter().copied().fold(0.0, f64::max)
    }

    /// The resolution in a run of so many `steps`.
    pub(crate) fn resolution_for(&self, steps: usize) -> usize {
        self.resolution.unwrap_or(default_resolution(steps))
    }

    pub(crate) fn tolerance(&self) -> f64 {
        let (Stop::Error(tolerance) | Stop::Residual(tolerance)) = self.stop;
        tolerance
    }

    /// Checks that the settings make sense for a run of `steps` steps.
    pub fn validate(&self, steps: usize) -> Result<(), Error> {
        let tolerance = self.tolerance();
        let levels = self.levels.unwrap_or(self.coarsening.len() + 1);
        let absolute = self.absolute_tolerance.as_deref().unwrap_or_default();
        let fault = if steps.saturating_add(self.first_step) > MOST_STEPS {
            format!("{steps} steps are too many: the limit is {MOST_STEPS} (2^40)")
        } else if let Some(factor) = self.coarsening.iter().find(|&&factor| factor < 2) {
            format!("a coarsening factor must be at least 2, not {factor}")
        } else if levels == 0 {
            "the number of levels must be at least 1, not 0".to_owned()
        } else if self.resolution == Some(0) {
            "the resolution must be at least 1 step, not 0".to_owned()
        } else if !(tolerance > 0.0 && tolerance.is_finite()) {
            format!("the tolerance must be a positive number, not {tolerance}")
        } else if let Some(entry) =
            absolute.iter().find(|entry| !(0.0..f64::INFINITY).contains(*entry))
        {
            format!("an absolute tolerance must be a finite number, 0 or more, not {entry}")
        } else if self.absolute_tolerance.is_some() && matches!(self.stop, Stop::Residual(_)) {
            "an absolute tolerance is for the error, and cannot go with a tolerance for the residual".to_owned()
        } else if !(self.c_weight > 0.0 && self.c_weight < 2.0) {
            format!("the weight of C-relaxation must lie between 0 and 2, not {}", self.c_weight)
        } else if self.algorithm == Algorithm::Parareal && levels > 2 {
            format!("parareal has two levels, not {levels}; use MGRIT")
        } else if self.algorithm == Algorithm::Parareal && self.relaxation == Some(Relaxation::Fcf)
        {
            "parareal uses F-relaxation, not FCF; use MGRIT".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }
}
