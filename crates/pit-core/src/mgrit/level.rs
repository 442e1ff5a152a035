//! One rank's part of one level.

use crate::ranks::Share;
use crate::run::Operator;

/// Only C-points are stored: a level's other points are recomputed, or are C-points of the level
/// above.
pub(crate) struct Level<'a> {
    pub(crate) operator: &'a Operator<'a>,
    /// The length of its states.
    pub(crate) dimension: usize,
    /// Its point 0.
    pub(crate) start: Vec<f64>,
    /// The fine index of the level's point 0.
    pub(crate) origin: usize,
    /// Steps on this level, over all ranks.
    pub(crate) steps: usize,
    /// Steps between C-points. The coarsest level has no C-point, so one sweep of it is sequential.
    pub(crate) coarsening: usize,
    pub(crate) share: Share,
    /// The C-point at or before the share's start, and then those that this rank owns.
    pub(crate) points: Vec<f64>,
    /// For each owned C-point, where a sweep from the previous one arrived. Restriction turns it
    /// into the forcing of the next level, whose steps lead to these same points. A smaller state
    /// fills only the beginning of its place.
    pub(crate) reached: Vec<f64>,
    /// States that one task advances together.
    pub(crate) batch: usize,
    /// Tasks in flight, at most.
    pub(crate) tasks: usize,
}

impl Level<'_> {
    /// C-points after the start, over all ranks.
    pub(crate) fn intervals(&self) -> usize {
        self.steps / self.coarsening
    }

    /// The number of the C-point that stands first in `points`.
    pub(crate) fn first_point(&self) -> usize {
        self.share.start / self.coarsening
    }

    /// C-points that this rank owns.
    pub(crate) fn owned(&self) -> usize {
        self.share.end / self.coarsening - self.first_point()
    }

    /// The fine index of the level's point `point`.
    pub(crate) fn index(&self, point: usize) -> usize {
        self.origin + point * self.operator.span
    }

    /// Batches for each task, so that no more than `tasks` of them run at once.
    pub(crate) fn batches_per_task(&self) -> usize {
        let batches = self.owned().div_ceil(self.batch);
        if self.tasks < rayon::current_num_threads() {
            batches.div_ceil(self.tasks).max(1)
        } else {
            1
        }
    }
}
