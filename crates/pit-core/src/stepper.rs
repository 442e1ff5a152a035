//! What the solver asks of an iteration.

use crate::error::{Error, FailedStep, StepError};
use crate::kinks::{EventFunctions, PiecewiseAffine};
use crate::linearisation::JacobianProducts;
use crate::resolvent::Resolvent;

/// No real count in the properties comes near this, and products of such counts do not overflow.
const MOST_COUNT: usize = 1 << 30;

/// One step of an iteration on a flat state. A closure `|index, state|` is one.
///
/// A step must be a pure function of its index and state: it is run many times, out of order and
/// on several threads.
pub trait Stepper: Sync {
    /// Advances `state`, the iterate number `index`, by one step.
    ///
    /// Every level counts in fine steps, so a coarse stepper of span 8 sees 0, 8, 16 and so on.
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError>;

    /// Advances many states by many steps. Override it to use SIMD lanes or GEMM.
    ///
    /// Results are the same for any number of ranks if a state's result does not depend on the
    /// other states of its batch.
    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        for (lane, state) in batch.states.chunks_exact_mut(batch.dimension).enumerate() {
            for step in 0..batch.steps {
                let index = batch.first + lane * batch.spacing + step * batch.stride;
                let calls = lane * batch.steps + step + 1;
                self.step(index, state).map_err(|source| FailedStep { index, calls, source })?;
            }
        }
        Ok(())
    }

    /// Advances each of the `states` by one step, at its own one of the `indices`. Collocation calls it
    /// if the step is not [autonomous](Properties::autonomous); override it to use lanes there too.
    fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        let states = states.chunks_exact_mut(states.len() / indices.len().max(1));
        indices
            .iter()
            .zip(states)
            .try_for_each(|(&at, state)| self.advance(Batch::single(state, at, 1)))
    }

    /// What is known about the step. The default claims nothing.
    fn properties(&self) -> Properties {
        Properties::default()
    }

    /// For a coarse step whose [calls of the fine step](Properties::fine_calls) vary: those that it has made since
    /// this was last asked.
    fn take_fine_calls(&self) -> Option<u64> {
        None
    }

    /// Multiplies by the step's Jacobian, if it can.
    fn jacobian_products(&self) -> Option<&dyn JacobianProducts> {
        None
    }

    /// Solves with the step's Jacobian, if it can.
    fn resolvent(&self) -> Option<&dyn Resolvent> {
        None
    }

    /// The step as an affine map and then a piecewise linear one, if it is that.
    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        None
    }

    /// Where the step has kinks, if it is smooth everywhere else.
    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        None
    }
}

/// States that advance together. Step `i` of state `k` has the index
/// `first + k * spacing + i * stride`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// The states, one after another.
    pub states: &'a mut [f64],
    /// The length of one state.
    pub dimension: usize,
    /// How many steps each state takes.
    pub steps: usize,
    /// The index of the first state.
    pub first: usize,
    /// The difference in index between neighbouring states.
    pub spacing: usize,
    /// The difference in index between consecutive steps: 1 on the fine level.
    pub stride: usize,
}

impl<'a> Batch<'a> {
    /// `steps` fine steps for each state in `states`, all from index 0.
    pub fn new(states: &'a mut [f64], dimension: usize, steps: usize) -> Self {
        Self { states, dimension, steps, first: 0, spacing: 0, stride: 1 }
    }

    /// `steps` fine steps of one state, from index `first`.
    pub fn single(state: &'a mut [f64], first: usize, steps: usize) -> Self {
        let dimension = state.len();
        Self::new(state, dimension, steps).at(first, 0)
    }

    /// Places the first state at index `first` and each later one `spacing` further on.
    #[must_use]
    pub fn at(self, first: usize, spacing: usize) -> Self {
        Self { first, spacing, ..self }
    }
}

/// Facts about a step that let the solver do less. A false claim can give a wrong result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Properties {
    /// The number of states that [`Stepper::advance`] is fastest with.
    pub lanes: usize,
    /// The step is `u ↦ Bu + c`. [`Form::Error`](crate::Form::Error) needs this, and so do leaps.
    pub affine: bool,
    /// The step is the same at every index, or at least every interval is the same map.
    pub autonomous: bool,
    /// The step never moves two states further apart, so the report can bound the error.
    pub nonexpansive: bool,
    /// Errors that change quickly also die quickly, as in diffusion. The solver may then stop once
    /// the last iterate is accurate, whatever the residual early in the trajectory.
    pub dissipative: bool,
    /// No error grows exponentially. If the step is neither this nor nonexpansive nor dissipative, the
    /// solver measures the growth before it accepts a result, which costs up to five sweeps.
    pub stable: bool,
    /// For a coarse step: the calls of the fine step that one step makes, for the report's count.
    pub fine_calls: usize,
    /// For a coarse step: the relative error that jumps about as the state changes, like that of an adaptive method. The
    /// cycles would stall at it, and so they magnify their residuals for such a step. The default is 0.
    pub noise: f64,
    /// The eigenvalues of the step's Jacobian, or a period's, lie in `[1 − spread, 1]`. The default is 2.
    pub spread: f64,
    /// The step is a smooth function of the state and of the index, with no kink, jump or spike.
    /// Collocation needs this, because it only samples the steps.
    pub smooth: bool,
    /// An autonomous step repeats itself after this many, counted from index 0. The default is 1.
    pub period: usize,
    /// About the multiplications in one step, against which a leap or collocation weighs its own work. With the
    /// default of 0 the step is taken to be expensive, so that few calls count for more than time.
    pub cost: f64,
    /// Calls of the step cannot run side by side, as under an interpreter's lock. Cycles on one process
    /// then have nothing to gain with, so [`Auto`](crate::Algorithm::Auto) takes the loop in their place.
    pub serial: bool,
    /// The claims above hold by construction. The solver then does not compare the step with the computed path at the
    /// [resolution](crate::Settings::resolution), nor test its [resolvent](Stepper::resolvent).
    ///
    /// For a coarse step: it follows the fine one wherever that is slow. Otherwise it may take a further sweep to
    /// confirm the result of a stable step, and [`dissipative`](Self::dissipative) gains nothing.
    pub trusted: bool,
    /// [`Stepper::advance`] hands the states of a batch to so many workers, such as other machines. It then gets whole
    /// intervals, many at once, and must itself [give up](crate::Observer::interrupted) on an interruption. The automatic
    /// hierarchy suits their number, and so does the choice between MGRIT and the loop. The default is 0, for none.
    pub workers: usize,
}

impl Default for Properties {
    fn default() -> Self {
        Self {
            lanes: 1,
            affine: false,
            autonomous: false,
            nonexpansive: false,
            dissipative: false,
            stable: false,
            fine_calls: 0,
            noise: 0.0,
            spread: 2.0,
            smooth: false,
            period: 1,
            cost: 0.0,
            serial: false,
            trusted: false,
            workers: 0,
        }
    }
}

impl Properties {
    /// Fails if a number is out of its range. `whose` names the step.
    pub(crate) fn validate(&self, whose: &str) -> Result<(), Error> {
        let fault = if !(1..=MOST_COUNT).contains(&self.lanes) {
            format!("`lanes` must lie between 1 and {MOST_COUNT}, not {}", self.lanes)
        } else if self.fine_calls > MOST_COUNT {
            format!("`fine_calls` must be at most {MOST_COUNT}, not {}", self.fine_calls)
        } else if self.workers > MOST_COUNT {
            format!("`workers` must be at most {MOST_COUNT}, not {}", self.workers)
        } else if !(0.0..1.0).contains(&self.noise) {
            format!("`noise` must be 0 or more, and below 1, not {}", self.noise)
        } else if !(self.spread >= 0.0 && self.spread.is_finite()) {
            format!("`spread` must be a finite number, 0 or more, not {}", self.spread)
        } else if !(self.cost >= 0.0 && self.cost.is_finite()) {
            format!("`cost` must be a finite number, 0 or more, not {}", self.cost)
        } else {
            return Ok(());
        };
        Err(Error::Invalid(format!("in the properties of {whose}, {fault}")))
    }

    /// Whether anything is known that keeps an error from growing unseen.
    pub(crate) fn is_stable(&self) -> bool {
        self.nonexpansive || self.dissipative || self.stable
    }
}

/// What a step closure may return: nothing, or a `Result`.
pub trait StepOutcome {
    /// The outcome as a `Result`.
    fn into_result(self) -> Result<(), StepError>;
}

impl StepOutcome for () {
    fn into_result(self) -> Result<(), StepError> {
        Ok(())
    }
}

impl<E: Into<StepError>> StepOutcome for Result<(), E> {
    fn into_result(self) -> Result<(), StepError> {
        self.map_err(Into::into)
    }
}

impl<F, R> Stepper for F
where
    F: Fn(usize, &mut [f64]) -> R + Sync,
    R: StepOutcome,
{
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self(index, state).into_result()
    }
}
