//! Iterations on which the cycles look converged before they are, or fail where the loop does not.

use std::error::Error as _;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_core::support::norm;
use pit_core::{Control, Status};

use super::ranks::on_ranks;
use super::*;

/// Solves with defaults, and checks the result and the count of calls against the loop.
#[track_caller]
fn solve(step: impl Fn(usize, &mut [f64]) + Sync, start: &[f64], steps: usize) -> Report {
    let calls = AtomicU64::new(0);
    let counted = |index: usize, state: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        step(index, state);
    };
    let report = Solver::new(&counted).solve(start, steps).unwrap();
    let expected = plain_loop(&step, start, steps);
    let allowed = (1e-8 * norm(&expected)).max(f64::EPSILON * norm(start));
    assert!(
        report.status == Status::Converged && error(&report.state, &expected) <= allowed,
        "{report:?}"
    );
    assert_eq!(report.fine_steps, calls.load(Relaxed));
    report
}

fn flip(_: usize, u: &mut [f64]) {
    u[1] *= -1.01;
}

#[test]
fn a_growing_mode_below_the_tolerance_is_not_damped_away() {
    let report = solve(flip, &[1.0, 1e-9], 4000);
    assert!((report.state[1] / 1.9e8 - 1.0).abs() < 0.02);
    assert!(report.notes.concat().contains("sequential loop"));
    assert!(solve(flip, &[1.0, 1e-17], 4000).notes[0].contains("amplifies errors by about 2e17"));
}

#[test]
fn an_unstable_scheme_blows_up_as_its_loop_does_and_says_so() {
    let heat = |_: usize, u: &mut [f64]| {
        let old = [&[0.0], &*u, &[0.0]].concat();
        u.iter_mut()
            .zip(old.windows(3))
            .for_each(|(u, near)| *u += 0.51 * (near[0] - 2.0 * near[1] + near[2]));
    };
    let sine: Vec<f64> =
        (1..100).map(|at| (f64::from(at) * std::f64::consts::PI / 100.0).sin()).collect();
    let report = solve(heat, &sine, 2000);
    assert!(report.state[49].abs() > 1e10 && report.notes.concat().contains("amplifies errors"));
}

#[test]
fn power_iteration_finds_the_dominant_eigenvector() {
    let power = |index: usize, u: &mut [f64]| {
        flip(index, u);
        let length = norm(u);
        u.iter_mut().for_each(|value| *value /= length);
    };
    assert!(solve(power, &[1.0, 1e-12], 5000).state[1] > 0.999);
}

#[test]
fn growth_at_rare_indices_is_seen() {
    let step = |index: usize, u: &mut [f64]| u[1] *= if index % 1000 == 999 { 2.0 } else { 1.0 };
    assert_eq!(solve(step, &[1.0, 1e-12], 40_000).state[1], 1e-12 * 40_f64.exp2());
}

#[test]
fn an_iterate_that_decays_to_zero_takes_a_few_cycles() {
    // The Chebyshev step is least like a fine interval where that leaves nothing at all.
    for (factor, steps, most) in [(0.99, 10_000, 5), (0.99, 1_000_000, 10), (0.5, 10_000, 10)] {
        let report = solve(|_, u| u[0] *= factor, &[1.0], steps);
        assert!(
            report.cycles <= most && report.notes.is_empty(),
            "{factor}, {steps}: {} cycles",
            report.cycles
        );
    }
}

#[test]
fn a_large_start_does_not_loosen_the_tolerance() {
    let step = |_: usize, u: &mut [f64]| (u[0], u[1]) = (0.9 * u[0], 0.9999 * u[1] + 1e-4);
    let found = solve(step, &[1e12, 0.0], 20_000).state[1];
    assert!((found / (1.0 - 0.9999_f64.powi(20_000)) - 1.0).abs() < 1e-8);
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("the amount is negative")]
struct Negative;

#[test]
fn a_failure_off_the_trajectory_leads_to_the_loop() {
    let calls = AtomicU64::new(0);
    let step = |_: usize, u: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        u[0] *= 0.99;
        if u[0] < 0.0 { Err(Negative) } else { Ok(()) }
    };
    let euler = |span: usize| move |_: usize, u: &mut [f64]| u[0] /= 1.0 + 0.01 * span as f64;
    let report = Solver::new(&step).coarse(euler).solve(&[1.0], 10_000).unwrap();
    assert_eq!((report.status, report.fine_steps), (Status::Converged, calls.load(Relaxed)));
    assert_eq!(report.state.to_vec(), plain_loop(&step, &[1.0], 10_000));
    assert!(report.notes[0].contains("trial state") && report.notes[0].contains("negative"));
}

#[test]
fn a_failure_on_the_trajectory_keeps_the_users_error() {
    let step = |_: usize, u: &mut [f64]| {
        u[0] -= 0.125;
        if u[0] < 0.0 { Err(Negative) } else { Ok(()) }
    };
    for memory in [None, Some(800)] {
        let solver = Solver::new(&step).settings(settings(&[], |s| s.memory = memory));
        let error = solver.solve(&[100.0], 5000).unwrap_err();
        assert_eq!(error.to_string(), "step 800 failed: the amount is negative");
        assert_eq!(error.source().unwrap().downcast_ref(), Some(&Negative));
    }
}

#[test]
fn growth_in_a_later_window_counts_for_the_earlier_ones() {
    let step = |index: usize, u: &mut [f64]| {
        u[0] = 0.999 * u[0] + 1e-3 * (index as f64 * 1e-3).cos();
        u[1] = if index < 3000 { u[0] - 0.3 } else { 3.9 * u[1].abs() * (1.0 - u[1].abs()) };
    };
    let solver = Solver::new(&step).settings(settings(&[], |s| s.memory = Some(3000)));
    let report = solver.solve(&[0.0, 0.0], 4000).unwrap();
    assert!(report.cycles > 2);
    assert_eq!(report.state.to_vec(), plain_loop(&step, &[0.0, 0.0], 4000));
}

#[test]
fn the_measured_growth_is_the_same_on_any_ranks() {
    let step = |_: usize, u: &mut [f64]| {
        u.iter_mut()
            .zip(1..)
            .for_each(|(u, k)| *u = (*u + 1e-3 * f64::from(k) * (2.0 - *u)).min(1.5));
    };
    let run = |control: Control<'_>| {
        let report = Solver::new(&step).control(control).solve(&[0.0; 5], 1200).unwrap();
        assert_eq!(report.notes, [""; 0]);
        essence(&report)
    };
    for ranks in [2, 7, 200] {
        assert_eq!(on_ranks(ranks, run), vec![run(Control::default()); ranks]);
    }
}
