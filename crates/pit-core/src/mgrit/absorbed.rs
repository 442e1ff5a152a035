//! Changes of the trajectory that never reach its end, because a bound or a kink absorbs them.
//!
//! A coarse step that runs into a corner too early stays there whatever went before, so the last point
//! stands still although it is wrong. It shows in the time of arrival, which moves from cycle to cycle.

use super::hierarchy::Hierarchy;
use crate::support::{Scratch, norm};

/// A value's change is absorbed if at most this share of it is left one interval later.
const LEFT: f64 = 1e-6;
/// That is harmless if it moves the arrival by less than this share of an interval.
const DELAY: f64 = 0.25;

impl Hierarchy<'_> {
    /// The size of the absorbed changes that may matter, since the C-points were settled.
    pub(crate) fn absorbed(&mut self) -> f64 {
        self.fetch_left_point(0);
        let (fine, n, before) = (&self.levels[0], self.context.dimension, &self.settled);
        let share = self.levels[1].share;
        let mut old_left = Scratch::copy_of(&fine.start);
        let old_last = &before[before.len().saturating_sub(n)..];
        share.send_while(self.ranks, old_last, || share.receive(self.ranks, &mut old_left));
        let point = |slot: usize| &fine.points[slot * n..][..n];
        let old =
            |slot: usize| if slot == 0 { &old_left[..] } else { &before[(slot - 1) * n..][..n] };
        // For each value: its change by the cycle, and its new and its old motion in the interval.
        let describe = |slot: usize, into: &mut [f64]| {
            let [new, new_before, old, old_before] =
                [point(slot), point(slot - 1), old(slot), old(slot - 1)];
            for (at, into) in into.as_chunks_mut().0.iter_mut().enumerate() {
                *into = [new[at] - old[at], new[at] - new_before[at], old[at] - old_before[at]]
                    .map(f64::abs);
            }
        };
        let (mut earlier, mut later) = (Scratch::zeros(3 * n), Scratch::zeros(3 * n));
        if fine.owned() > 0 {
            describe(fine.owned(), &mut later);
        }
        share.send_while(self.ranks, &later, || share.receive(self.ranks, &mut earlier));

        let (mut lost, mut sizes) = (Scratch::new(n), Vec::new());
        for slot in 1..=fine.owned() {
            describe(slot, &mut later);
            let is_last = fine.first_point() + slot == fine.intervals();
            for (at, lost) in lost.iter_mut().enumerate() {
                let [change, new_motion, old_motion] = earlier.as_chunks().0[at];
                let rounding = 4.0 * f64::EPSILON * point(slot)[at].abs();
                let gone = change > rounding && later[3 * at] <= LEFT * change + rounding;
                *lost = match (gone, change > DELAY * new_motion.min(old_motion)) {
                    (true, true) => change.max(new_motion).max(old_motion),
                    // In the last interval any delay may be too much.
                    (true, false) if is_last => change,
                    _ => 0.0,
                };
            }
            sizes.push(norm(&lost));
            std::mem::swap(&mut earlier, &mut later);
        }
        let absorbed = norm(&self.ranks.all_gather(&sizes));
        tracing::debug!(absorbed);
        absorbed
    }
}
