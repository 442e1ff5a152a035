//! The part of a run's progress that only propagators and earlier iterates need.

use serde::{Deserialize, Serialize};

use super::errors::Errors;
use crate::interpolant::Interpolant;
use crate::route::StepSizeController;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PropagationState {
    pub(crate) controller: StepSizeController,
    pub(crate) errors: Errors,
    pub(crate) warm_start: WarmStart,
    /// The iterates that were asked for, or what was observed of them, as far as they are reached.
    pub(crate) earlier: Vec<Vec<f64>>,
    /// The last of the loop's own iterates before a propagator took over, unless that is the start. Its index counts
    /// from there.
    #[serde(default)]
    pub(crate) exact: Option<IndexedState>,
    /// The last iterate at which the user's condition was false, and the first at which it holds.
    #[serde(default)]
    pub(crate) tested: Option<IndexedState>,
    #[serde(default)]
    pub(crate) reached: Option<IndexedState>,
    /// The C-point after which cycles have seen the condition hold. The loop looks for it from there.
    #[serde(default)]
    pub(crate) bracket_start: Option<usize>,
}

/// What a propagator has learnt about the step, and hands to its next attempt.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct WarmStart {
    /// The spread that leaps use, once the declared one has proved too small.
    pub(crate) widened_spread: Option<f64>,
    /// The spread that they have measured with a resolvent. It is infinite if that is of no use.
    pub(crate) measured_spread: Option<f64>,
    /// That of the last Arnoldi leap, or zero.
    #[serde(default)]
    pub(crate) stride: usize,
    /// Where collocation has measured its dense Jacobian.
    pub(crate) jacobian: Option<IndexedState>,
    pub(crate) window: Option<LastWindow>,
    #[serde(default)]
    pub(crate) multistep: Past,
}

impl WarmStart {
    /// The step's noise relative to the state, if it has been measured. Else zero.
    pub(crate) fn noise(&self) -> f64 {
        self.multistep.noise.map_or(0.0, |noise| noise.size)
    }
}

/// What the multistep method keeps from one attempt to the next. Times are periods from the start of the run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Past {
    /// The latest states.
    pub(crate) states: Interpolant,
    /// The nodes that the loop has given since the last step of the method, or since the last long pause.
    pub(crate) loop_nodes: usize,
    pub(crate) noise: Option<Noise>,
    pub(crate) sizes: Sizes,
    /// A fixed perturbation of the state, and what it has changed the step's move by at the latest nodes.
    pub(crate) probe: Vec<f64>,
    pub(crate) responses: Interpolant,
    /// About how far the latest responses were from their predictions, times the steps' lengths.
    #[serde(default)]
    pub(crate) usual_prediction_error: Option<f64>,
    /// The Jacobian of a short state at the last window's end.
    pub(crate) jacobian: Option<DenseJacobian>,
    pub(crate) spending: Option<Spending>,
    /// That of the last step.
    pub(crate) order: usize,
    pub(crate) modes: Modes,
    /// About the defect of the latest predictions.
    pub(crate) defect: f64,
    /// The most periods in the next step and in the next window, after one has been too long.
    pub(crate) longest_step: Option<usize>,
    /// The end of the last step that met something like a kink.
    pub(crate) rough_until: usize,
    pub(crate) longest_window: Option<usize>,
    /// The time up to which the error has been carried.
    pub(crate) carried_until: usize,
    /// The step's own Jacobian products have proved wrong.
    pub(crate) distrusts_products: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Noise {
    /// The standard deviation of a period's result, relative to the state.
    pub(crate) size: f64,
    /// When it was measured.
    pub(crate) time: usize,
}

/// The errors of the last window.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Spending {
    /// The factor on those that its steps were allowed.
    pub(crate) tolerance_factor: f64,
    /// Their sum, over the budget of the whole run.
    pub(crate) spent: f64,
}

/// What the last window's Krylov space has shown of the step.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Modes {
    /// The most that one step of the method lengthens a vector, or zero.
    pub(crate) amplification: f64,
    /// The fastest of its complex eigenvalues, with their typical decay.
    pub(crate) oscillation: Option<Oscillation>,
}

/// A mode that decays and turns at these rates in each period.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Oscillation {
    pub(crate) decay: f64,
    pub(crate) frequency: f64,
}

/// How large each value has been.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sizes {
    pub(crate) time: usize,
    pub(crate) peaks: Vec<f64>,
    /// Which values have a unit of their own.
    pub(crate) is_apart: Vec<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct DenseJacobian {
    /// When it was measured.
    pub(crate) time: usize,
    /// Those of the Jacobian less the identity, one after another.
    pub(crate) columns: Vec<f64>,
    /// The response to the probe at the same place.
    pub(crate) response: Vec<f64>,
    /// What both have changed by since the Jacobian before, if there was one.
    pub(crate) trend: Option<[Vec<f64>; 2]>,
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
