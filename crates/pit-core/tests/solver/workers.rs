//! A step whose batches go to workers.

use std::sync::Mutex;

use pit_core::{Batch, Checkpoint, Control, Fingerprint, Route, Status};
use proptest::prelude::*;

use super::*;

/// Records its batches, and gives one up once the `countdown` has come to its limit.
struct Remote<'a> {
    step: Decay,
    workers: usize,
    countdown: &'a Countdown,
    /// The states and the steps of each.
    batches: Mutex<Vec<(usize, usize)>>,
}

impl<'a> Remote<'a> {
    fn new(step: Decay, workers: usize, countdown: &'a Countdown) -> Self {
        Self { step, workers, countdown, batches: Mutex::default() }
    }
}

impl Stepper for Remote<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step.step(index, state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let count = batch.states.len() / batch.dimension;
        self.batches.lock().unwrap().push((count, batch.steps));
        self.step.advance(batch)?;
        self.countdown.0.fetch_add(u64::from(count > 1), Relaxed);
        if count > 1 && self.countdown.interrupted() { Err("given up".into()) } else { Ok(()) }
    }

    fn properties(&self) -> Properties {
        let mut properties = self.step.properties();
        properties.workers = self.workers;
        properties
    }
}

fn never() -> Countdown {
    Countdown(0.into(), u64::MAX)
}

fn solve(
    fine: &Remote<'_>,
    settings: &Settings,
    steps: usize,
    file: Option<&Checkpoint>,
) -> Report {
    let mut control = Control::default().observer(fine.countdown);
    control.checkpoint = file;
    let solver = Solver::new(fine).coarse(|span| Decay { span, ..fine.step });
    solver.settings(settings.clone()).control(control).solve(&START, steps).unwrap()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn workers_change_no_bit_of_a_given_hierarchy(settings in any_settings(), steps in 0..400_usize, workers in 1..70_usize) {
        prop_assume!(!settings.coarsening.is_empty());
        let found = solve(&Remote::new(NONLINEAR, workers, &never()), &settings, steps, None);
        prop_assert_eq!(essence(&found), essence(&solver(&NONLINEAR, &settings).solve(&START, steps).unwrap()));
    }
}

#[test]
fn they_get_whole_intervals() {
    let countdown = never();
    let fine = Remote::new(NONLINEAR, 4, &countdown);
    assert_eq!(solve(&fine, &settings(&[20], |_| {}), 4000, None).status, Status::Converged);
    let batches = fine.batches.into_inner().unwrap();
    assert!(batches.iter().all(|&(count, steps)| count == 1 || steps == 20));
    assert_eq!(batches[0], (64, 20));
}

#[test]
fn the_automatic_intervals_divide_among_them() {
    for (steps, workers) in [(4096, 64), (4096, 48), (4096, 100), (50_000, 3), (50_000, 200)] {
        let settings = Settings::default().max_cycles(0);
        let report = solve(&Remote::new(LINEAR, workers, &never()), &settings, steps, None);
        let sweep = (steps / report.coarsening[0]).div_ceil(workers) * report.coarsening[0];
        assert!(sweep as f64 <= 1.13 * steps as f64 / workers as f64, "{steps} on {workers}");
    }
}

#[test]
fn without_a_coarse_step_it_takes_many_to_beat_the_loop() {
    let slow = |_: usize, u: &mut [f64]| u[0] += 1e-6 * (1.0 - u[0]);
    for (workers, steps, route) in [
        (2, 1 << 20, Route::Sequential),
        (256, 4096, Route::Sequential),
        (256, 1 << 20, Route::Mgrit),
    ] {
        let step =
            pit_core::Declared::smooth(slow).with(|it| (it.smooth, it.workers) = (false, workers));
        assert_eq!(Solver::new(&step).solve(&[0.0], steps).unwrap().route, route);
    }
}

/// Each leg finishes one batch, and gives up the next.
#[test]
fn a_batch_that_is_given_up_loses_no_other_and_any_workers_go_on() {
    let (folder, settings, steps) = (tempfile::tempdir().unwrap(), Settings::default(), 4096);
    let expected = solve(&Remote::new(NONLINEAR, 100, &never()), &settings, steps, None);
    let file = Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
    let leg = |workers| {
        solve(
            &Remote::new(NONLINEAR, workers, &Countdown(0.into(), 2)),
            &settings,
            steps,
            Some(&file),
        )
    };
    let legs = std::iter::once(100).chain([3, 64, 2].into_iter().cycle()).take(500).map(leg);
    let (count, last) = legs.enumerate().find(|(_, it)| it.status != Status::Interrupted).unwrap();
    assert!(count > 3 && last.coarsening != [32] && last.notes.is_empty());
    assert_eq!(essence(&last), essence(&expected));
}
