//! What the file of a method says about it.

use std::sync::Arc;

use pit_core::{Error, Fingerprint, Stepper};

use crate::coarse::{Oscillator, SecondHalf, StabilityFunction};
use crate::step::Setup;
use crate::terms::Problem;

/// A method with its parameters, before it meets a problem.
pub(crate) trait Definition {
    /// Its name, and then the others that it goes by.
    fn names() -> &'static [&'static str]
    where
        Self: Sized;

    /// Adds its parameters to a checkpoint's fingerprint.
    fn fingerprint(&self, _key: &mut Fingerprint) {}

    fn traits(&self) -> Traits {
        Traits::default()
    }

    /// The inverse of its default step size.
    fn smoothness(&self, _problem: &Problem<'_>, lipschitz: f64) -> Result<f64, Error> {
        Ok(lipschitz)
    }

    /// It is stable with steps below this many times 1/L.
    fn step_limit(&self) -> f64 {
        2.0
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error>;
}

/// What the solvers may rely on. The default claims nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traits {
    /// It is the proximal gradient step itself, so it has no memory and the objective never rises.
    pub(crate) plain: bool,
    /// Sampling noise keeps it from coming to rest.
    pub(crate) sampled: bool,
    /// It is FISTA, which gains from adaptive restarts where only the minimiser matters.
    pub(crate) fista: bool,
    /// It serves a term h(Ku).
    pub(crate) composite: bool,
}

/// A method on a problem. Its state is the iterate, followed by whatever else it remembers.
pub(crate) trait FineStep: Stepper {
    /// What a state's second half is when the method is at rest, if it has one.
    fn second_half(&self) -> Option<SecondHalf> {
        None
    }

    /// For a problem with a term h: the length of a state, whose other parts begin at zero.
    fn length_with_rows(&self) -> usize {
        0
    }

    /// The multipliers of the rows that a `state` holds.
    fn multipliers(&self, _state: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// What `span` steps do to the smooth components, which a coarse step must imitate.
    fn motion(&self, span: usize) -> Motion;

    /// Intervals and windows must be a multiple of this many steps.
    fn period(&self) -> usize {
        self.properties().period
    }
}

pub(crate) enum Motion {
    /// They follow the gradient flow.
    Flow(StabilityFunction),
    /// They swing about the minimiser.
    Oscillation(Oscillator),
}
