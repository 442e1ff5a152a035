//! What a step costs in time. It is only reported, and decides nothing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Enough for a steady median, and too few for reading the clock to slow a run.
const SAMPLES: usize = 255;

/// The seconds for a step, in the first calls of one kind.
#[derive(Default)]
pub(super) struct Timing {
    samples: Mutex<Vec<f64>>,
    is_full: AtomicBool,
}

impl Timing {
    fn samples(&self) -> MutexGuard<'_, Vec<f64>> {
        self.samples.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn wants_more(&self) -> bool {
        !self.is_full.load(Relaxed)
    }

    pub(super) fn add(&self, elapsed: Duration, steps: usize) {
        let mut samples = self.samples();
        samples.push(elapsed.as_secs_f64() / steps as f64);
        self.is_full.store(samples.len() >= SAMPLES, Relaxed);
    }

    /// Their median, which leaves out a first call's set-up and a busy moment of the machine.
    pub(super) fn seconds(&self) -> Option<f64> {
        let mut samples = self.samples();
        samples.sort_by(f64::total_cmp);
        samples.get(samples.len().saturating_sub(1) / 2).copied()
    }
}
