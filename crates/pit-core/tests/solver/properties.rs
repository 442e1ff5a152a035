//! What holds for every hierarchy.

use pit_core::{Algorithm, Form, Guess, Relaxation, Status, Stop};
use proptest::prelude::*;

use super::*;

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn equals_the_loop(mut settings in any_settings(), steps in prop_oneof![0..12_usize, 0..700_usize], nonlinear: bool) {
        settings.fallback = false;
        settings.max_cycles = Some(5000);
        let fine = Decay { span: 1, nonlinear };
        let report = solver(&fine, &settings).solve(&START, steps).unwrap();
        let expected = plain_loop(&fine, &START, steps);
        let error = error(&report.state, &expected);
        prop_assert_eq!((report.status, report.steps), (Status::Converged, steps));
        prop_assert!(error <= 1e-8 * pit_core::support::norm(&expected), "error {error}");
        prop_assert!(error <= report.error_bound.unwrap());
    }

    #[test]
    fn each_cycle_makes_more_points_exact(m in 2..7_usize, levels in 2..5_usize, cycles in 1..5_usize, fcf: bool) {
        let settings = settings(&[m], |s| {
            (s.levels, s.max_cycles, s.guess) = (Some(levels), Some(cycles), Guess::Random(1));
            s.relaxation = Some(if fcf { Relaxation::Fcf } else { Relaxation::F });
        });
        let report = solver(&NONLINEAR, &settings).solve(&START, 400).unwrap();
        let exact = m * cycles * if fcf { 2 } else { 1 };
        let error_at = |i| error(&report.iterate(&NONLINEAR, i).unwrap(), &plain_loop(&NONLINEAR, &START, i));
        prop_assert!((0..=exact).all(|i| error_at(i) < 1e-14));
        prop_assert!((exact..400).any(|i| error_at(i) > 1e-12));
    }

    #[test]
    fn fas_equals_the_error_form(mut settings in any_settings(), steps in 50..500_usize) {
        (settings.max_cycles, settings.memory) = (Some(2), None);
        let full = solver(&LINEAR, &settings).solve(&START, steps).unwrap();
        settings.form = Form::Error;
        let linear = solver(&LINEAR, &settings).solve(&START, steps).unwrap();
        prop_assert!(error(&full.state, linear.state.as_slice().unwrap()) < 1e-12);
        prop_assert!(full.residuals.iter().zip(&linear.residuals).all(|(a, b)| (a - b).abs() < 1e-11));
    }

    #[test]
    fn threads_change_no_bit(settings in any_settings(), steps in 0..700_usize) {
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| essence(&solver(&NONLINEAR, &settings).solve(&START, steps).unwrap()))
        };
        prop_assert_eq!(on(1), on(5));
    }
}

#[test]
fn parareal_equals_two_level_f_relaxation() {
    let named = settings(&[8], |s| s.algorithm = Algorithm::Parareal);
    let spelled = settings(&[8], |s| s.relaxation = Some(Relaxation::F));
    let run = |settings| essence(&solver(&NONLINEAR, settings).solve(&START, 500).unwrap());
    assert_eq!(run(&named), run(&spelled));
}

#[test]
fn a_given_exact_guess_has_no_residual() {
    let rows = (1..=10).flat_map(|j| plain_loop(&NONLINEAR, &START, 7 * j)).collect();
    let rows = ndarray::Array2::from_shape_vec((10, 3), rows).unwrap();
    let settings = settings(&[7], |s| s.guess = Guess::Given(rows.into()));
    let report = solver(&NONLINEAR, &settings).solve(&START, 73).unwrap();
    assert_eq!((report.cycles, report.residuals[0]), (1, 0.0));
    let refused = solver(&NONLINEAR, &settings).solve(&START, 80).unwrap_err();
    assert!(refused.to_string().contains("11 C-points"));
}

#[test]
fn every_iterate_is_available() {
    let settings = settings(&[6, 3], |s| s.stop = Stop::Residual(1e-11));
    let report = solver(&NONLINEAR, &settings).solve(&START, 200).unwrap();
    for i in 0..=200 {
        assert!(
            error(&report.iterate(&NONLINEAR, i).unwrap(), &plain_loop(&NONLINEAR, &START, i))
                < 1e-10
        );
    }
    assert!(report.iterate(&NONLINEAR, 201).is_err());
}

#[test]
fn work_counts_equal_the_calls_made() {
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    let calls = [AtomicU64::new(0), AtomicU64::new(0)];
    let counting = |span: usize| {
        let count = &calls[usize::from(span > 1)];
        move |index: usize, state: &mut [f64]| {
            count.fetch_add(1, Relaxed);
            Decay { span, nonlinear: true }.step(index, state)
        }
    };
    let fine = counting(1);
    let solver = Solver::new(&fine).coarse(counting).settings(settings(&[5, 3, 2], |_| {}));
    let report = solver.solve(&START, 523).unwrap();
    assert_eq!(
        [report.fine_steps, report.coarse_steps],
        [calls[0].load(Relaxed), calls[1].load(Relaxed)]
    );
}
