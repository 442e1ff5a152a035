//! What the choice of a route knows of a propagator.

use super::attempt::Propagator;
use crate::report::Route;
use crate::route::CostModel;
use crate::settings::Algorithm;
use crate::stepper::Stepper;

/// A kind of propagator. Each is listed once, in `plan/choice.rs`.
pub(crate) struct Definition {
    /// How the user asks for it.
    pub(crate) algorithm: Algorithm,
    /// How the report names it.
    pub(crate) route: Route,
    /// How a note names it.
    pub(crate) name: &'static str,
    /// Why it can serve a step, or else why it cannot.
    pub(crate) suits: fn(&dyn Stepper) -> Result<&'static str, &'static str>,
    /// Why the loop is faster, if it is.
    pub(crate) loses: fn(&dyn Stepper, &CostModel) -> Option<&'static str>,
    /// The fewest states that it holds at once, with those of the run and the stepper.
    pub(crate) states: fn(&dyn Stepper) -> usize,
    /// Makes it.
    pub(crate) new: for<'a> fn(&'a dyn Stepper, CostModel) -> Box<dyn Propagator + 'a>,
}
