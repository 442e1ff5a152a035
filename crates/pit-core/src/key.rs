//! What tells one run from another in a checkpoint. Released checkpoints depend on every bit of it.

use crate::checkpoint::Fingerprint;
use crate::route::{Route, first_relaxation};
use crate::settings::{Guess, Settings, Stop};

pub(crate) fn run_key(
    start: &[f64],
    steps: usize,
    settings: &Settings,
    route: &Route,
) -> Fingerprint {
    let mut key = Fingerprint::default();
    add_settings(key.text("iterate").values(start), settings);
    match route {
        Route::Loop { .. } => key.counts(&[steps, 0]).counts(&[]),
        Route::Mgrit(layout) => key.counts(&[steps, layout.intervals]).counts(&layout.factors),
    };
    key
}

/// Adds the settings, but for the limits on cycles and memory, so that those can be raised.
pub fn add_settings(key: &mut Fingerprint, settings: &Settings) {
    key.counts(&settings.coarsening).counts(settings.levels.as_slice());
    key.values(&[settings.c_weight]).counts(&[
        settings.algorithm as usize,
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
