//! What tells one run from another in a checkpoint. Released checkpoints depend on every bit of it.

use std::collections::BTreeSet;

use crate::checkpoint::{Checkpoint, Fingerprint, keyed};
use crate::route::{self, Plan, first_relaxation};
use crate::settings::{Algorithm, Guess, Settings, Stop};
use crate::stepper::Stepper;

/// For a run that also keeps the iterates `at` these steps.
pub(crate) fn run_key(
    start: &[f64],
    steps: usize,
    at: &[usize],
    settings: &Settings,
    plan: &Plan,
) -> Fingerprint {
    let mut key = Fingerprint::default();
    add_settings(key.text("iterate").values(start), settings);
    match plan {
        Plan::Loop { .. } => key.counts(&[steps, 0]).counts(&[]),
        Plan::Mgrit(layout) => key.counts(&[steps, layout.intervals]).counts(&layout.factors),
        Plan::Leap(_) | Plan::Collocation(_) => key.counts(&[steps]),
    };
    if !at.is_empty() {
        key.counts(&Vec::from_iter(at.iter().copied().collect::<BTreeSet<_>>()));
    }
    key
}

/// Whether `checkpoint` is to be resumed, and was written by this run with these `settings`.
pub fn is_saved(
    checkpoint: &Checkpoint,
    fine: &dyn Stepper,
    start: &[f64],
    (steps, at): (usize, &[usize]),
    settings: impl FnOnce() -> Settings,
) -> bool {
    let Some(saved) = checkpoint.saved_fingerprint() else { return false };
    let settings = settings();
    let plan = route::choose(fine, &settings, true, steps, start.len());
    plan.is_ok_and(|plan| {
        keyed(checkpoint, &run_key(start, steps, at, &settings, &plan)).has(saved)
    })
}

/// Adds the settings, but for the limits on cycles and memory, so that those can be raised.
pub fn add_settings(key: &mut Fingerprint, settings: &Settings) {
    // Where `Auto` is left standing it means MGRIT.
    let algorithm =
        if settings.algorithm == Algorithm::Auto { Algorithm::Mgrit } else { settings.algorithm };
    key.counts(&settings.coarsening).counts(settings.levels.as_slice());
    key.values(&[settings.c_weight]).counts(&[
        algorithm as usize,
        first_relaxation(settings) as usize,
        settings.cycle as usize,
        settings.form as usize,
        settings.fallback.into(),
        settings.first_step,
        settings.lead_in,
    ]);
    match settings.stop {
        Stop::Error(tolerance) => key.text("error").values(&[tolerance]),
        Stop::Residual(tolerance) => key.text("residual").values(&[tolerance]),
    };
    match &settings.guess {
        Guess::Coarse => key.text("coarse"),
        Guess::Nested => key.text("nested"),
        Guess::Constant => key.text("constant"),
        Guess::Random(seed) => key.text("random").counts(&[*seed as usize]),
        Guess::Given(rows) => key.text("given").values(&rows.flatten().to_vec()),
    };
}
