//! How much of the trajectory is held at once, and on which levels.

use crate::settings::Relaxation;

/// The shape of a run. Only `batches` may depend on the machine's threads.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The factor from each level to the next.
    pub(crate) factors: Vec<usize>,
    /// The relaxation that the run starts with.
    pub(crate) relaxation: Relaxation,
    /// Fine intervals in a full window.
    pub(crate) intervals: usize,
    /// The most that the memory would hold.
    pub(crate) most_intervals: usize,
    /// States in a batch, at most.
    pub(crate) lanes: usize,
    /// Batches in flight, at most.
    pub(crate) batches: usize,
}

impl Layout {
    /// The fine intervals of the next window, when `remaining` steps are left.
    pub(crate) fn next_window(&self, remaining: usize) -> usize {
        (remaining / self.factors[0]).min(self.intervals)
    }
}
