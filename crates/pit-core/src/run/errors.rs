//! What a propagator knows about the error of its state.

use serde::{Deserialize, Serialize};

/// The estimate for a state that is not the loop's own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Errors {
    /// The sum of the local errors above rounding.
    pub(crate) sum: f64,
    /// For a step that may amplify errors: vectors of the error's size, carried along the trajectory.
    pub(crate) carried: Vec<f64>,
    /// The largest norm of a state so far.
    pub(crate) peak: f64,
    /// The share of the tolerance that this pass aims at. It is less than 1 in a second pass.
    pub(crate) strictness: f64,
    /// The steps over which a propagator has moved the state.
    pub(crate) moved: usize,
}

impl Default for Errors {
    fn default() -> Self {
        Self { sum: 0.0, carried: Vec::new(), peak: 0.0, strictness: 1.0, moved: 0 }
    }
}
