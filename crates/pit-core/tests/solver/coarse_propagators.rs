//! Leaps and collocation as coarse steps, and other coarse steps with noise.

use pit_core::support::{Random, norm};
use pit_core::{
    Checkpoint, CoarsePropagator, Control, Declared, Fingerprint, Guess, Route, Status, Stop,
};

use super::ranks::on_ranks;
use super::*;

const STEPS: usize = 16_384;

/// Diffusion and upwind transport on a ring, with these speeds.
fn ring(diffusion: f64, transport: f64) -> impl Fn(usize, &mut [f64]) + Sync {
    move |_, u| {
        let (old, n) = (u.to_vec(), u.len());
        for (at, value) in u.iter_mut().enumerate() {
            let (left, right) = (old[(at + n - 1) % n] - old[at], old[(at + 1) % n] - old[at]);
            *value += diffusion * (left + right) + transport * left + 1e-5 * (at % 7) as f64;
        }
    }
}

fn assert_is_the_loops(report: &Report, fine: &dyn Stepper, start: &[f64]) {
    let expected = plain_loop(fine, start, report.steps);
    assert_eq!((report.status, report.route), (Status::Converged, Route::Mgrit));
    assert!(report.notes.is_empty() && error(&report.state, &expected) <= 1e-8 * norm(&expected));
}

#[test]
fn leaps_take_three_cycles_at_most_on_a_linear_problem() {
    let start = Random::new(0, 0).uniforms(150);
    let papers = settings(&[512], |s| (s.guess, s.stop) = (Guess::Random(1), Stop::Residual(1e-8)));
    for fine in [ring(0.25, 0.0), ring(0.49, 0.0), ring(0.0, 0.02)] {
        for settings in [Settings::default(), settings(&[256, 8], |_| {}), papers.clone()] {
            let solver = Solver::new(&fine).coarse(|span| CoarsePropagator::leap(&fine, span));
            let report = solver.settings(settings).solve(&start, STEPS).unwrap();
            assert_is_the_loops(&report, &fine, &start);
            assert!(report.cycles <= 3, "{:?}", report.residuals);
        }
    }
}

#[test]
fn their_calls_are_counted_alike_on_ranks_and_over_interruptions() {
    let (start, settings) = ([0.1, 2.0], settings(&[1024], |_| {}));
    let run = |control: Control<'_>, limit: u64| {
        let countdown = Countdown(0.into(), limit);
        let step = |index: usize, u: &mut [f64]| {
            countdown.0.fetch_add(1, Relaxed);
            u.iter_mut().for_each(|u| *u += 3e-4 * ((2e-4 * index as f64).cos() - u.tanh()));
        };
        let solver = Solver::new(&step).coarse(|span| CoarsePropagator::collocation(&step, span));
        let solver = solver.settings(settings.clone()).control(control.observer(&countdown));
        let report = solver.solve(&start, STEPS).unwrap();
        let calls = countdown.0.load(Relaxed);
        if report.status == Status::Converged {
            assert_is_the_loops(&report, &step, &start);
        }
        (report, calls)
    };
    let (whole, calls) = run(Control::default(), u64::MAX);
    assert!(whole.cycles <= 3 && whole.fine_steps == calls);
    assert_eq!(
        on_ranks(3, |control| essence(&run(control, u64::MAX).0)),
        [0; 3].map(|_| essence(&whole))
    );

    let folder = tempfile::tempdir().unwrap();
    let file = Checkpoint::new(folder.path().join("run"), &Fingerprint::default()).resume(true);
    let mut legs = (0..500).map(|_| run(Control::default().checkpoint(&file), 1500).0);
    let last = legs.find(|report| report.status != Status::Interrupted).unwrap();
    assert_eq!(essence(&last), essence(&whole));
}

/// The coarse step is exact, but for a relative error that any change of the state draws anew.
#[test]
fn declared_noise_does_not_stall_the_cycles() {
    let fine = |_: usize, u: &mut [f64]| u[0] += 1e-4 * (2.0 - u[0]);
    let status = |noise: f64| {
        let coarse = |span: usize| {
            let step = move |_: usize, u: &mut [f64]| {
                let exact = 2.0 + (u[0] - 2.0) * 0.9999_f64.powi(span as i32);
                u[0] = exact * (1.0 + 1e-6 * (Random::new(0, u[0].to_bits()).uniform() - 0.5));
            };
            Declared::smooth(step).with(|properties| properties.noise = noise)
        };
        let settings = Settings::default().fallback(false).stop(Stop::Error(1e-11));
        let report =
            Solver::new(&fine).coarse(coarse).settings(settings).solve(&[1.0], STEPS).unwrap();
        if report.status == Status::Converged {
            assert_is_the_loops(&report, &fine, &[1.0]);
        }
        report.status
    };
    assert_eq!([status(0.0), status(1e-6)], [Status::Stalled, Status::Converged]);
}
