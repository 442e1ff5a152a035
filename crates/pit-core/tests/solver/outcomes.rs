//! Closures alone, failures, fallbacks and refusals.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pit_core::{Algorithm, Chebyshev, Error, Form, Status, Stop};

use super::*;

fn rotate(_: usize, u: &mut [f64]) {
    let (sin, cos) = 0.3_f64.sin_cos();
    (u[0], u[1]) = (cos * u[0] - sin * u[1], sin * u[0] + cos * u[1]);
}

#[test]
fn a_closure_is_enough() {
    let rates = [1e-4, 1e-2, 1.0, 1.9];
    let step =
        |_: usize, u: &mut [f64]| u.iter_mut().zip(rates).for_each(|(u, r)| *u += r * (1.0 - *u));
    let report = Solver::new(&step).solve(&[0.0; 4], 30_000).unwrap();
    assert!(error(&report.state, &rates.map(|rate| 1.0 - (1.0 - rate).powi(30_000))) < 1e-8);
    assert!(report.notes.is_empty() && report.cycles < 25, "{report:?}");
}

#[test]
fn chebyshev_takes_twelve_calls_for_128_steps() {
    struct Counted(AtomicUsize);
    impl Stepper for Counted {
        fn step(&self, _: usize, state: &mut [f64]) -> Result<(), StepError> {
            self.0.fetch_add(1, Relaxed);
            state[0] += 1.0;
            Ok(())
        }
        fn properties(&self) -> Properties {
            let mut properties = Properties::default();
            properties.spread = 1.0;
            properties
        }
    }
    let (fine, mut state) = (Counted(AtomicUsize::new(0)), [0.0]);
    Chebyshev::new(&fine, 128).step(0, &mut state).unwrap();
    assert_eq!(fine.0.load(Relaxed), 12);
    assert!((state[0] - 128.0).abs() < 1e-10);
}

#[test]
fn an_undamped_oscillation_is_not_mistaken_for_convergence() {
    let step = |_: usize, u: &mut [f64]| (u[0], u[1]) = (0.999 * u[0] + 1e-3, -0.99999 * u[1]);
    let coarse = |span: usize| {
        move |_: usize, u: &mut [f64]| {
            (u[0], u[1]) = (1.0 + (u[0] - 1.0) / (1.0 + 1e-3 * span as f64), 0.0)
        }
    };
    let report = Solver::new(&step).coarse(coarse).solve(&[0.0, 1e-6], 40_000).unwrap();
    assert!(error(&report.state, &plain_loop(&step, &[0.0, 1e-6], 40_000)) < 1e-8);
}

#[test]
fn cycles_that_fail_fall_back_or_say_so() {
    let report = Solver::new(&rotate).solve(&[1.0, 0.0], 10_000).unwrap();
    assert!(error(&report.state, &[3000_f64.cos(), 3000_f64.sin()]) < 1e-10);
    assert!(report.notes[0].contains("fell back"));
    let strict = Solver::new(&rotate).settings(settings(&[], |s| s.fallback = false));
    assert_eq!(strict.solve(&[1.0, 0.0], 10_000).unwrap().status, Status::Diverged);
}

#[test]
fn nan_is_divergence() {
    let step =
        |index: usize, u: &mut [f64]| u[0] = if index == 777 { f64::NAN } else { 0.9 * u[0] + 1.0 };
    for algorithm in [Algorithm::Mgrit, Algorithm::Sequential] {
        let solver = Solver::new(&step).settings(settings(&[], |s| s.algorithm = algorithm));
        let report = solver.solve(&[0.0], 5000).unwrap();
        assert_eq!((report.status, report.steps), (Status::Diverged, 777));
        assert!(report.cycles <= 1 && report.error_bound.is_none());
    }
}

#[test]
fn a_failed_step_is_named() {
    let step = |index: usize, _: &mut [f64]| if index == 41 { Err("no luck") } else { Ok(()) };
    let error = Solver::new(&step).solve(&[0.0], 1000).unwrap_err();
    assert_eq!(error.to_string(), "step 41 failed: no luck");
}

#[test]
fn bad_input_is_refused() {
    let cases: [(Settings, &[f64], &str); 7] = [
        (settings(&[1], |_| {}), &START, "at least 2, not 1"),
        (settings(&[4], |s| s.stop = Stop::Error(f64::NAN)), &START, "not NaN"),
        (settings(&[4, 4], |s| s.algorithm = Algorithm::Parareal), &START, "two levels"),
        (settings(&[4], |s| s.form = Form::Error), &START, "affine"),
        (settings(&[4], |s| s.memory = Some(10)), &START, "10 bytes"),
        (Settings::default(), &[], "empty"),
        (Settings::default(), &[0.0, f64::INFINITY], "entry 1"),
    ];
    for (settings, start, cause) in cases {
        let error = solver(&NONLINEAR, &settings).solve(start, 100).unwrap_err();
        assert!(matches!(error, Error::Invalid(_)) && error.to_string().contains(cause), "{error}");
    }
}
