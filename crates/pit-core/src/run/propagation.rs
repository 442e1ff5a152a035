//! The part of a run's progress that only propagators and earlier iterates need.

use serde::{Deserialize, Serialize};

use super::errors::Errors;
use crate::route::StepSizeController;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PropagationState {
    pub(crate) controller: StepSizeController,
    pub(crate) errors: Errors,
    pub(crate) warm_start: WarmStart,
    /// The iterates that were asked for, as far as they are reached.
    pub(crate) earlier: Vec<Vec<f64>>,
}

/// What a propagator has learnt about the step, and hands to its next attempt.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct WarmStart {
    /// The spread that leaps use, once the declared one has proved too small.
    pub(crate) widened_spread: Option<f64>,
    /// The spread that they have measured with a resolvent. It is infinite if that is of no use.
    pub(crate) measured_spread: Option<f64>,
    /// Where collocation has measured its dense Jacobian.
    pub(crate) jacobian: Option<IndexedState>,
    pub(crate) window: Option<LastWindow>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexedState {
    pub(crate) index: usize,
    pub(crate) state: Vec<f64>,
}

/// The last window of collocation, whose polynomial gives the next one its guess.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LastWindow {
    /// The index at its end.
    pub(crate) end: usize,
    /// In periods.
    pub(crate) length: usize,
    /// At its nodes.
    pub(crate) displacements: Vec<f64>,
}
