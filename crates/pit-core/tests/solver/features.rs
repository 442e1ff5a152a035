//! Steps with features that sampling could miss: pulses, walls and growth that passes. And what a run says when
//! it has not gone the way that was declared.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_core::support::norm;
use pit_core::{Algorithm, Control, Declared, Event, Observer, Status};

use super::*;

fn bell(distance: f64) -> f64 {
    (-distance * distance).exp()
}

#[track_caller]
fn as_the_loop(step: &dyn Stepper, start: &[f64], steps: usize, settings: Settings) -> Report {
    let report = Solver::new(step).settings(settings).solve(start, steps).unwrap();
    let expected = plain_loop(step, start, steps);
    assert!(report.status == Status::Converged, "{:?}", report.notes);
    assert!(
        error(&report.state, &expected) <= 1e-8 * norm(&expected),
        "{} {expected:?}",
        report.state
    );
    report
}

#[track_caller]
fn says(report: &Report, words: &str) {
    assert!(
        report.notes.iter().any(|note| note.contains(words) && note.contains("help")),
        "{:?}",
        report.notes
    );
}

#[test]
fn a_pulse_as_wide_as_the_resolution_is_seen() {
    // At a resolution of 10 a window that fails has cost a fifth of its steps, and the loop takes over.
    let cases = [(37_000.0, 320.0, None, 60_000), (64_123.0, 10.0, Some(10), 120_000)];
    for (centre, width, resolution, most_calls) in cases {
        let step = |index: usize, u: &mut [f64]| {
            u[0] += 1e-5 + bell((index as f64 - centre) / width) / width
        };
        let mut settings = Settings::default();
        settings.resolution = resolution;
        for is_stable in [false, true] {
            let smooth = Declared::smooth(step).with(|facts| facts.stable = is_stable);
            let report = as_the_loop(&smooth, &[0.0], 100_000, settings.clone());
            assert!(report.fine_steps < most_calls, "{} calls", report.fine_steps);
        }
        says(&as_the_loop(&Declared::affine(step), &[0.0], 100_000, settings), "but it is not");
    }
}

#[test]
fn a_wall_refutes_an_affine_claim_however_wide_it_is() {
    for width in [0.004, 0.1] {
        let step = |_: usize, u: &mut [f64]| {
            u[1] += 1e-11 / width * bell((u[0] - 0.6) / width);
            u[0] += 1e-5;
        };
        says(
            &as_the_loop(&Declared::affine(step), &[0.0, 1.0], 100_000, Settings::default()),
            "but it is not",
        );
    }
}

#[test]
fn a_population_that_nearly_dies_out_returns() {
    let step = |index: usize, u: &mut [f64]| {
        u[0] += 0.01 * u[0] * (-(1e-4 * index as f64).sin() + 0.05 - u[0]);
        u[1] += 1e-4 * u[1].cos();
    };
    says(
        &as_the_loop(&Declared::smooth(step), &[0.5, 1.0], 62_000, Settings::default()),
        "a value that is far smaller than the others",
    );
}

#[test]
fn an_affine_step_leaps_on_while_it_decays_and_between_many_iterates() {
    let decaying = Declared::affine(|_: usize, u: &mut [f64]| u[0] *= 1.0 - 3e-5);
    let report = as_the_loop(&decaying, &[1.0], 1_000_000, Settings::default());
    assert!(report.fine_steps < 100_000 && report.notes.is_empty());

    let rates: Vec<f64> = (1..=300).map(|number| 1e-7 * f64::from(number)).collect();
    let relaxing = |_: usize, u: &mut [f64]| {
        u.iter_mut().zip(&rates).for_each(|(u, rate)| *u += rate * (2.0 - *u))
    };
    let stops: Vec<usize> = (1..=200).map(|number| 5000 * number).collect();
    let report =
        Solver::new(&Declared::affine(relaxing)).at(stops).solve(&[1.0; 300], 1_000_000).unwrap();
    assert!(report.fine_steps < 250_000 && report.notes.is_empty(), "{:?}", report.notes);
    for (steps, state) in &report.earlier {
        let exact: Vec<f64> =
            rates.iter().map(|rate| 2.0 - (*steps as f64 * (-rate).ln_1p()).exp()).collect();
        assert!(error(state, &exact) <= 1e-8 * norm(&exact));
    }
}

#[test]
fn a_route_that_does_not_run_says_why() {
    let relax = |_: usize, u: &mut [f64]| u[0] += 1e-4 * (2.0 - u[0]);
    let run = |step: &dyn Stepper, steps, settings| as_the_loop(step, &[1.0, 0.0], steps, settings);
    let (affine, cycles) =
        (Declared::affine(relax), Settings::default().algorithm(Algorithm::Mgrit));
    says(&run(&affine, 20_000, Settings::default().coarsening([100])), "only cycles read");
    says(&run(&affine, 20_000, Settings::default().memory(500)), "memory");
    says(&run(&affine, 20, Settings::default()), "so few steps");
    says(&run(&affine, 20, Settings::default().algorithm(Algorithm::Leap)), "too few steps");
    says(&run(&relax, 20_000, cycles.clone().levels(1)), "one level");
    says(&run(&relax, 20, cycles.coarsening([100])), "no coarse interval");
    let turn =
        |_: usize, u: &mut [f64]| (u[0], u[1]) = (0.6 * u[0] - 0.8 * u[1], 0.8 * u[0] + 0.6 * u[1]);
    assert!(run(&Declared::affine(turn), 20_000, Settings::default()).notes.is_empty());
    let shift = Declared::affine(|_: usize, u: &mut [f64]| u.rotate_left(1));
    let pulse: Vec<f64> = (0..1000).map(|at| f64::from(at == 0)).collect();
    says(&as_the_loop(&shift, &pulse, 20_000, Settings::default()), "no leap gains");
    says(&run(&Declared::smooth(turn), 20_000, Settings::default()), "too fast");
    assert!(run(&relax, 20, Settings::default()).notes.is_empty());
}

#[test]
fn every_pass_advances_and_polls() {
    /// Counts its polls, and stops the run at one of them.
    struct Polls(AtomicUsize, usize);
    impl Observer for Polls {
        fn observe(&self, _event: &Event<'_>) {}

        fn interrupted(&self) -> bool {
            self.0.fetch_add(1, Relaxed) >= self.1
        }
    }
    // Past a Hopf bifurcation no window is short enough, which an attempt learns without a step.
    let hopf = Declared::smooth(|_: usize, u: &mut [f64]| {
        let ((sine, cosine), growth) =
            (0.05_f64.sin_cos(), 1.0 + 0.02 * (u[2] - u[0] * u[0] - u[1] * u[1]));
        (u[0], u[1]) =
            (growth * (cosine * u[0] - sine * u[1]), growth * (sine * u[0] + cosine * u[1]));
        u[2] += 1e-4;
    });
    for (most, status) in [(50, Status::Interrupted), (1_000_000, Status::Converged)] {
        let polls = Polls(AtomicUsize::new(0), most);
        let solver = Solver::new(&hopf).control(Control::default().observer(&polls));
        assert_eq!(solver.solve(&[0.1, 0.0, -0.5], 10_000).unwrap().status, status);
    }
}

#[test]
fn numbers_out_of_their_range_are_refused() {
    let refusal = |change: fn(&mut Properties), settings: Settings| {
        let step = Declared::smooth(|_: usize, u: &mut [f64]| u[0] *= 0.5).with(change);
        let solver = Solver::new(&step).settings(settings).at(Vec::from_iter(0..100));
        solver.solve(&[1.0], 1000).unwrap_err().to_string()
    };
    assert!(refusal(|facts| facts.lanes = 0, Settings::default()).contains("`lanes`"));
    assert!(refusal(|facts| facts.spread = f64::NAN, Settings::default()).contains("`spread`"));
    assert!(refusal(|facts| facts.cost = -1.0, Settings::default()).contains("`cost`"));
    assert!(refusal(|_| {}, Settings::default().resolution(0)).contains("resolution"));
    assert!(refusal(|_| {}, Settings::default().memory(799)).contains("100 earlier iterates"));
}

#[test]
fn ranks_whose_steps_differ_all_fail() {
    let refusals = ranks::on_ranks(3, |control| {
        let target = 1.0 + control.ranks.map_or(0, |ranks| ranks.rank() / 2) as f64;
        let step = |_: usize, u: &mut [f64]| u[0] += 1e-3 * (target - u[0]);
        Solver::new(&step).control(control).solve(&[0.0], 4096).unwrap_err().to_string()
    });
    assert!(
        refusals.iter().all(|refusal| refusal.contains("other results on rank 2")),
        "{refusals:?}"
    );
}
