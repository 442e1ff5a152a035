//! A level's stepper, with what is known of the time that it takes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use super::timing::Timing;
use crate::stepper::{Properties, Stepper};
use crate::transfer::Transfer;

/// A batch is cut into slices about this long, between which an interruption or a save may come.
const SLICE_TIME: Duration = Duration::from_millis(25);

pub(crate) struct Operator<'a> {
    pub(crate) stepper: &'a dyn Stepper,
    /// Fine steps that one of its steps stands for.
    pub(crate) span: usize,
    /// Calls of the fine step that one of its steps makes.
    pub(crate) fine_calls: usize,
    /// The length of its states, on a level that may have another than the run's.
    pub(crate) dimension: Option<usize>,
    /// From the level above, unless that has the same states.
    pub(crate) transfer: Option<&'a dyn Transfer>,
    /// Those of its [properties](crate::Properties::workers).
    pub(crate) workers: usize,
    /// Of single states, and of batches.
    timings: [Timing; 2],
    /// Steps of one state that are known to fit into a slice.
    slice: AtomicUsize,
    /// Its steps are progress that the observer hears of.
    pub(super) announced: bool,
}

impl<'a> Operator<'a> {
    pub(crate) fn new(stepper: &'a dyn Stepper, span: usize) -> Self {
        let Properties { fine_calls, workers, .. } = stepper.properties();
        Self {
            stepper,
            span,
            fine_calls: if span == 1 { 1 } else { fine_calls },
            workers,
            timings: Default::default(),
            dimension: None,
            transfer: None,
            slice: AtomicUsize::new(1),
            announced: span == 1,
        }
    }

    /// The same on a coarse level, whose states have this `dimension`.
    pub(crate) fn below(self, transfer: Option<&'a dyn Transfer>, dimension: usize) -> Self {
        Self { transfer, dimension: Some(dimension), ..self }
    }

    /// The measured seconds for a step of one state: alone, if it has taken any so, and else in a batch.
    pub(crate) fn seconds(&self) -> Option<f64> {
        self.timings.iter().find_map(Timing::seconds)
    }

    /// Whether a batch of so many `states` goes to workers.
    pub(super) fn sends(&self, states: usize) -> bool {
        self.workers > 0 && states > 1
    }

    /// The steps of such a batch that fit into a slice.
    pub(super) fn slice_for(&self, states: usize) -> usize {
        (self.slice.load(Relaxed) / states).max(1)
    }

    /// Whether the time of such a batch is still wanted.
    pub(super) fn is_timed(&self, states: usize) -> bool {
        self.timing(states).wants_more()
    }

    /// Learns from the time that so many `steps` of it have taken. If they `were_cut` short, slices may grow.
    pub(super) fn learn(&self, elapsed: Duration, states: usize, steps: usize, were_cut: bool) {
        if self.is_timed(states) {
            let in_turn = match self.workers {
                0 => states,
                workers => states.div_ceil(workers).div_ceil(self.stepper.properties().lanes),
            };
            self.timing(states).add(elapsed, steps * in_turn);
        }
        if were_cut && elapsed < SLICE_TIME / 2 {
            self.slice.fetch_max(2 * steps * states, Relaxed);
        }
    }

    fn timing(&self, states: usize) -> &Timing {
        &self.timings[usize::from(states > 1)]
    }

    /// The fine step, for steps off the trajectory.
    pub(crate) fn silent(stepper: &'a dyn Stepper) -> Self {
        Self { announced: false, ..Self::new(stepper, 1) }
    }
}
