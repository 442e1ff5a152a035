//! What the monitor has found in one attempt. It counts only once the attempt is accepted.

use serde::{Deserialize, Serialize};

use super::propagation::IndexedState;

/// Indices count from the start of the run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outputs {
    /// The path is searched up to this index.
    pub(crate) scanned: usize,
    /// The number of the next iterate that is wanted.
    pub(crate) next: usize,
    /// The iterates that were wanted, or what was observed of them.
    pub(crate) kept: Vec<Vec<f64>>,
    /// The last iterate at which the condition was false, and the first at which it holds.
    pub(crate) tested: Option<IndexedState>,
    pub(crate) reached: Option<IndexedState>,
    /// The least sizes of the iterates that were kept or reached, which their tolerance is relative to. Empty if there
    /// are none.
    pub(crate) smallest: Vec<f64>,
    /// What their error may be beyond that at the attempt's end.
    pub(crate) error: f64,
    /// How much larger than at its ends the attempt's first error may be in between, as a share of it.
    pub(crate) transient: f64,
    /// The true steps that have led to them.
    pub(crate) calls: usize,
}
