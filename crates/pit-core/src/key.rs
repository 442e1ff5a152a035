//! What tells one run from another in a checkpoint. Released checkpoints depend on every bit of it.

use std::collections::BTreeSet;

use crate::checkpoint::{Checkpoint, Fingerprint, Identity};
use crate::control::{Control, ControlExt};
use crate::plan::{Plan, choose};
use crate::route::{self, Layout, first_relaxation};
use crate::settings::{Algorithm, Guess, Settings, Stop};
use crate::stepper::Stepper;

/// What a run is to find.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) start: &'a [f64],
    pub(crate) steps: usize,
    /// The earlier iterates that it keeps.
    pub(crate) at: &'a [usize],
}

impl Task<'_> {
    /// The key for any plan. The start, which may be long, is read once for all.
    fn keys(&self, settings: &Settings) -> impl Fn(Option<&Plan>) -> Fingerprint {
        let mut common = Fingerprint::default();
        add_settings(common.text("iterate").values(self.start), settings);
        let (steps, at) =
            (self.steps, Vec::from_iter(BTreeSet::from_iter(self.at.iter().copied())));
        move |plan| {
            let mut key = common.clone();
            match plan {
                Some(Plan::Loop { .. }) => key.counts(&[steps, 0]).counts(&[]),
                Some(Plan::Mgrit(layout)) => {
                    key.counts(&[steps, layout.intervals]).counts(&layout.factors)
                }
                Some(Plan::Propagator(..)) => key.counts(&[steps]),
                None => key.text("any plan").counts(&[steps]),
            };
            if !at.is_empty() {
                key.counts(&at);
            }
            key
        }
    }

    pub(crate) fn key(&self, settings: &Settings, plan: &Plan) -> Fingerprint {
        self.keys(settings)(Some(plan))
    }

    /// For a run that was `asked` for some settings, and has chosen others and a plan.
    pub(crate) fn identity(
        &self,
        checkpoint: &Checkpoint,
        asked: &Settings,
        (settings, plan): (&Settings, &Plan),
    ) -> Identity {
        let as_asked = || (checkpoint.key(&self.keys(asked)(None)), asked.memory);
        let (request, memory) = checkpoint.asked.unwrap_or_else(as_asked);
        Identity { plan: checkpoint.key(&self.key(settings, plan)), request, memory }
    }

    /// The key and the layout of the checkpoint, if it was written by these cycles, with any memory and workers.
    pub(crate) fn saved_layout(
        &self,
        control: Control<'_>,
        settings: &Settings,
        layout: &Layout,
    ) -> Option<(u64, Layout)> {
        let checkpoint = control.checkpoint?;
        let (saved, keys) =
            (checkpoint.saved_identity(control.communicator())?.plan, self.keys(settings));
        let is_saved =
            |layout: &Layout| checkpoint.key(&keys(Some(&Plan::Mgrit(layout.clone())))) == saved;
        route::all_layouts(settings, self.steps, layout)
            .find(is_saved)
            .map(|layout| (saved, layout))
    }
}

/// The same file, for a run that will make the solver's settings from those that it was `asked` for.
pub fn as_asked(
    checkpoint: &Checkpoint,
    start: &[f64],
    (steps, at): (usize, &[usize]),
    asked: &Settings,
) -> Checkpoint {
    let (mut checkpoint, key) = (checkpoint.clone(), Task { start, steps, at }.keys(asked)(None));
    checkpoint.asked = Some((checkpoint.key(&key), asked.memory));
    checkpoint
}

/// Whether the checkpoint is to be resumed, and was written by this run with these `settings`.
pub fn is_saved(
    control: Control<'_>,
    fine: &dyn Stepper,
    start: &[f64],
    (steps, at): (usize, &[usize]),
    settings: impl FnOnce() -> Settings,
) -> bool {
    let Some(checkpoint) = control.checkpoint else { return false };
    let Some(saved) = checkpoint.saved_identity(control.communicator()) else { return false };
    let (task, settings) = (Task { start, steps, at }, settings());
    match choose(fine, &settings, true, steps, start.len()) {
        Ok(Plan::Mgrit(layout)) => task.saved_layout(control, &settings, &layout).is_some(),
        Ok(plan) => checkpoint.key(&task.key(&settings, &plan)) == saved.plan,
        Err(_) => false,
    }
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
    if let Some(resolution) = settings.resolution {
        key.text("resolution").counts(&[resolution]);
    }
    if let Some(entries) = &settings.absolute_tolerance {
        key.text("absolute tolerance").values(entries);
    }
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
