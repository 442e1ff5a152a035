//! The part of a run that a checkpoint holds, apart from the C-points.

use serde::{Deserialize, Serialize};

use super::history::History;
use super::propagation::PropagationState;

/// Steps taken, counted over all ranks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Work {
    pub(crate) fine: u64,
    pub(crate) coarse: u64,
}

/// The safer way in which a run goes on, after its settings have failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Fallback {
    #[default]
    None,
    Fcf,
    Multistep,
    Loop,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// Steps that are finished: the current window, or the loop, goes on from here.
    pub(crate) done: usize,
    /// The iterate after `done` steps.
    pub(crate) state: Vec<f64>,
    /// A bound on its error for a nonexpansive step, and else an estimate. Zero if it is the loop's own.
    pub(crate) bound: f64,
    pub(crate) cycles: usize,
    pub(crate) work: Work,
    pub(crate) residuals: Vec<f64>,
    pub(crate) fallback: Fallback,
    pub(crate) notes: Vec<String>,
    /// The current window's cycles.
    pub(crate) history: History,
    pub(crate) propagation: PropagationState,
}

impl Progress {
    /// Goes on in a safer way, and says why.
    pub(crate) fn fall_back(&mut self, fallback: Fallback, cause: &str) {
        self.fallback = fallback;
        let remedy = if fallback == Fallback::Loop {
            self.history = History::default();
            "the sequential loop"
        } else {
            self.history.forgiven = self.history.residuals.len();
            "FCF-relaxation"
        };
        tracing::warn!("{cause}; falling back to {remedy}");
        self.notes.push(format!("{cause}; fell back to {remedy}"));
    }

    /// Goes on with the multistep method, and says why if there is a `cause`.
    pub(crate) fn fall_back_to_multistep(&mut self, cause: Option<&str>) {
        self.fallback = Fallback::Multistep;
        self.forget_plan();
        if let Some(cause) = cause {
            tracing::warn!("{cause}; trying collocation");
            self.notes.push(format!("{cause}; went on by collocation"));
        }
    }

    /// Whether a propagator has led here.
    pub(crate) fn has_moved(&self) -> bool {
        self.propagation.errors.moved > 0
    }

    /// Drops what only the plan so far could go on from.
    pub(crate) fn forget_plan(&mut self) {
        self.history = History::default();
        (self.propagation.controller, self.propagation.warm_start) = Default::default();
    }

    /// Whether it could be that of a run whose states have so many values, and which `keeps_states` or observations.
    pub(crate) fn fits(&self, dimension: usize, keeps_states: bool) -> bool {
        let PropagationState { earlier, errors, exact, tested, reached, .. } = &self.propagation;
        let mut iterates = [exact, tested, reached].into_iter().flatten();
        self.state.len() == dimension
            && earlier.iter().all(|state| !keeps_states || state.len() == dimension)
            && iterates.all(|it| it.index <= self.done && it.state.len() == dimension)
            && errors.carried.len().is_multiple_of(dimension)
            && self.history.forgiven <= self.history.residuals.len()
    }
}
