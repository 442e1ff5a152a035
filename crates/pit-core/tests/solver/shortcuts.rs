//! What leaps and collocation promise beside accuracy: the choice of the route, earlier iterates,
//! checkpoints and errors.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_core::support::norm;
use pit_core::{Algorithm, Checkpoint, Control, Declared, Error, Event, Fingerprint, Observer};
use pit_core::{Route, Status, Stop};

use super::*;

const RATES: [f64; 3] = [1e-6, 3e-4, 0.9];

fn relax(_index: usize, u: &mut [f64]) {
    u.iter_mut().zip(RATES).for_each(|(u, rate)| *u += rate * (2.0 - *u));
}

fn relaxed(steps: usize) -> Vec<f64> {
    let left = |rate: f64| (steps as f64 * (-rate).ln_1p()).exp();
    START.iter().zip(RATES).map(|(start, rate)| 2.0 + (start - 2.0) * left(rate)).collect()
}

fn bend(index: usize, u: &mut [f64]) {
    let pull = (1e-4 * index as f64).cos() + u[1].sin();
    u.iter_mut().zip(RATES).for_each(|(u, rate)| *u += rate * (pull - *u));
}

fn asking(algorithm: Algorithm) -> Settings {
    Settings::default().algorithm(algorithm)
}

#[test]
fn auto_goes_by_what_is_declared_and_set() {
    let route = |solver: Solver<'_>, steps| solver.solve(&START, steps).unwrap().route;
    let (affine, smooth) = (Declared::affine(relax), Declared::smooth(relax));
    let with = |settings: Settings| route(Solver::new(&affine).settings(settings), 20_000);
    assert_eq!(route(Solver::new(&relax), 20_000), Route::Mgrit);
    assert_eq!(route(Solver::new(&affine), 20_000), Route::Leap);
    let serial = Declared::smooth(relax).with(|facts| (facts.smooth, facts.serial) = (false, true));
    assert_eq!(route(Solver::new(&serial), 20_000), Route::Sequential);
    let asked = Solver::new(&serial).settings(asking(Algorithm::Mgrit));
    assert_eq!(route(asked, 20_000), Route::Mgrit);
    assert_eq!(route(Solver::new(&smooth), 20_000), Route::Collocation);
    assert_eq!(
        [route(Solver::new(&affine), 20), route(Solver::new(&smooth), 200)],
        [Route::Sequential; 2]
    );
    let chebyshev = |span| pit_core::Chebyshev::new(&relax, span);
    assert_eq!(route(Solver::new(&affine).coarse(chebyshev), 20_000), Route::Mgrit);
    assert_eq!(with(Settings::default().coarsening([100])), Route::Mgrit);
    assert_eq!(with(Settings::default().stop(Stop::Residual(1e-8))), Route::Mgrit);
    assert_eq!(with(Settings::default().memory(1 << 20).first_step(7)), Route::Leap);
    assert_eq!(with(asking(Algorithm::Leap).stop(Stop::Error(1e-15))), Route::Sequential);
    let on_ranks =
        ranks::on_ranks(2, |control| route(Solver::new(&affine).control(control), 20_000));
    assert_eq!(on_ranks, [Route::Mgrit; 2]);
    // A step that is known to be cheap does not repay a window's linear algebra so soon.
    assert_eq!(
        route(Solver::new(&smooth.with(|facts| facts.cost = 5.0)), 20_000),
        Route::Sequential
    );
}

#[test]
fn a_route_that_cannot_serve_is_refused_by_name() {
    let refusal = |solver: Solver<'_>| solver.solve(&START, 1000).unwrap_err().to_string();
    let affine = Declared::affine(relax);
    assert!(refusal(Solver::new(&relax).settings(asking(Algorithm::Leap))).contains("affine"));
    assert!(
        refusal(Solver::new(&affine).settings(asking(Algorithm::Collocation))).contains("smooth")
    );
    assert!(
        refusal(Solver::new(&affine).settings(asking(Algorithm::Leap).levels(3)))
            .contains("hierarchy")
    );
    assert!(refusal(Solver::new(&affine).at([1001])).contains("iterate 1001 lies after"));
}

#[test]
fn a_leap_takes_about_the_root_of_the_steps() {
    let affine =
        Declared::affine(relax).with(|facts| (facts.spread, facts.nonexpansive) = (1.0, true));
    for steps in [10_000, 1_000_000, 100_000_000] {
        let report = Solver::new(&affine).solve(&START, steps).unwrap();
        let error = error(&report.state, &relaxed(steps));
        assert!(error <= 1e-8 && error <= report.error_bound.unwrap());
        assert!(report.fine_steps <= 8 * steps.isqrt() as u64, "{}", report.fine_steps);
    }
}

#[test]
fn a_false_claim_ends_in_the_loop_and_a_note() {
    let rotate =
        |_: usize, u: &mut [f64]| (u[0], u[1]) = (0.8 * u[0] - 0.6 * u[1], 0.6 * u[0] + 0.8 * u[1]);
    let bent = |_: usize, u: &mut [f64]| u[0] -= 1e-4 * u[0] * (1.0 + 1e-4 * u[0]);
    let forced = |index: usize, u: &mut [f64]| u[0] += 1e-4 * ((index % 2) as f64 - u[0]);
    type Step = fn(usize, &mut [f64]);
    let steps: [(Step, bool); 3] = [(rotate, false), (bent, true), (forced, true)];
    for (step, is_named) in steps {
        let report = Solver::new(&Declared::affine(step)).solve(&START, 20_000).unwrap();
        assert!(error(&report.state, &plain_loop(&step, &START, 20_000)) <= 1e-8);
        assert!(report.fine_steps < 25_000);
        assert_eq!(report.notes.concat().contains("declared affine"), is_named);
    }
}

#[test]
fn a_step_that_fails_off_the_trajectory_is_no_error() {
    let step = |limit: f64| {
        move |index: usize, u: &mut [f64]| {
            relax(index, u);
            if u[1] < limit { Ok(()) } else { Err("too high") }
        }
    };
    let report = Solver::new(&Declared::affine(step(2.1))).solve(&START, 20_000).unwrap();
    assert!(report.route == Route::Sequential && error(&report.state, &relaxed(20_000)) < 1e-10);
    for declared in [Declared::affine(step(1.9)), Declared::smooth(step(1.9))] {
        assert!(matches!(Solver::new(&declared).solve(&START, 20_000), Err(Error::Step(_))));
    }
}

#[test]
fn every_route_keeps_earlier_iterates() {
    let (step, at) =
        (Declared::smooth(Declared::affine(relax)), [9000, 0, 30_000, 7, 9000, 9001, 29_999]);
    let others = [
        Algorithm::Mgrit,
        Algorithm::Parareal,
        Algorithm::Sequential,
        Algorithm::Leap,
        Algorithm::Collocation,
    ];
    let deep = Settings::default().coarsening([16, 4]).lead_in(100);
    for settings in others.map(asking).into_iter().chain([deep]) {
        let report =
            Solver::new(&step).settings(settings.clone()).at(at).solve(&START, 30_000).unwrap();
        let counts: Vec<usize> = report.earlier.iter().map(|iterate| iterate.0).collect();
        assert_eq!(counts, [0, 7, 9000, 9001, 29_999, 30_000]);
        for (steps, state) in report.earlier.iter().chain([&(30_000, report.state.clone())]) {
            assert!(
                error(state, &relaxed(*steps)) <= 1e-8 * norm(&relaxed(*steps)),
                "{settings:?} {steps}"
            );
        }
        assert!(error(&report.iterate(&step, 9500).unwrap(), &relaxed(9500)) < 1e-7);
    }
    let on = |ranks| {
        ranks::on_ranks(ranks, |control| {
            Solver::new(&relax).at(at).control(control).solve(&START, 30_000).unwrap().earlier
        })
    };
    assert_eq!(on(3)[2], on(1)[0]);
}

/// Interrupts when it has been asked this many times, and counts the progress that it hears of.
struct Patience(AtomicUsize, AtomicUsize);

impl Observer for Patience {
    fn observe(&self, event: &Event<'_>) {
        if let Event::Advanced { steps, .. } = event {
            self.1.fetch_add(*steps, Relaxed);
        }
    }

    fn interrupted(&self) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err()
    }
}

fn resumed(
    step: &dyn Stepper,
    path: &Path,
    settings: Settings,
    at: &[usize],
    polls: usize,
) -> (Report, usize) {
    let checkpoint = Checkpoint::new(path, &Fingerprint::default()).resume(true);
    let patience = Patience(polls.into(), 0.into());
    let control = Control::default().checkpoint(&checkpoint).observer(&patience);
    let report = Solver::new(step).settings(settings).at(at).control(control).solve(&START, 50_000);
    (report.unwrap(), patience.1.into_inner())
}

#[test]
fn resuming_a_shortcut_changes_no_bit() {
    let steps: [&dyn Stepper; 3] = [&Declared::affine(relax), &Declared::smooth(bend), &relax];
    let at = [40, 700, 5000, 5020, 21_000];
    for step in steps {
        let folder = tempfile::tempdir().unwrap();
        let run = |name: &str, polls| {
            resumed(step, &folder.path().join(name), Settings::default(), &at, polls)
        };
        let (whole, heard) = run("whole", usize::MAX);
        assert!(whole.route == Route::Mgrit || heard == 50_000, "{heard}");
        let pieces = std::iter::successors(Some(1), |polls| Some(polls + 1 + polls / 4))
            .map(|polls| run("cut", polls).0);
        let (stops, last) =
            pieces.enumerate().find(|(_, report)| report.status != Status::Interrupted).unwrap();
        assert!(stops > 10);
        assert_eq!(
            (essence(&last), last.route, last.earlier),
            (essence(&whole), whole.route, whole.earlier)
        );
    }
}

#[test]
fn auto_continues_the_cycles_of_a_checkpoint() {
    let (folder, step) = (tempfile::tempdir().unwrap(), Declared::affine(relax));
    let run = |settings, polls| resumed(&step, &folder.path().join("c"), settings, &[], polls).0;
    assert_eq!(run(asking(Algorithm::Mgrit), 50).status, Status::Interrupted);
    let report = run(Settings::default(), usize::MAX);
    assert!(report.route == Route::Mgrit && error(&report.state, &relaxed(50_000)) < 1e-7);
}
