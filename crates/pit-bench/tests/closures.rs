//! Steps that are declared smooth, against their loops.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_bench::closures::{Step, heat, lorenz, network, power, signed};
use pit_core::support::{Random, distance, norm};
use pit_core::{Declared, Report, Route, Solver, Status};

/// Holds the result to the loop's, and the count of steps to the calls that were made.
#[track_caller]
fn against_loop(step: &Step, start: &[f64], steps: usize) -> Report {
    with_spread(2.0, step, start, steps)
}

#[track_caller]
fn with_spread(spread: f64, step: &Step, start: &[f64], steps: usize) -> Report {
    let calls = AtomicU64::new(0);
    let counted = Declared::smooth(|index: usize, state: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        step(index, state);
    })
    .with(|facts| facts.spread = spread);
    let report = Solver::new(&counted).solve(start, steps).unwrap();
    let mut expected = start.to_vec();
    (0..steps).for_each(|index| step(index, &mut expected));
    let error = distance(&report.state.to_vec(), &expected) / norm(&expected);
    assert!(report.status == Status::Converged && error <= 1e-8, "{error:e}: {:?}", report.notes);
    assert_eq!(report.fine_steps, calls.into_inner());
    report
}

#[track_caller]
fn takes_a_fifth(step: &Step, start: &[f64], steps: usize) {
    let report = against_loop(step, start, steps);
    assert!(report.route == Route::Collocation && 5 * report.fine_steps <= steps as u64);
}

#[test]
fn a_tanh_network_takes_a_fifth_of_the_steps() {
    (0..4).for_each(|seed| takes_a_fifth(&network(0.05), &signed(seed, 48), 50_000));
}

#[test]
fn forced_heat_takes_a_fifth_of_the_steps() {
    takes_a_fifth(&heat(|index| (2e-4 * index as f64).cos()), &signed(0, 99), 100_000);
}

#[test]
fn a_large_state_needs_no_jacobian() {
    let report =
        with_spread(1.6, &heat(|index| (2e-6 * index as f64).cos()), &signed(0, 420), 1_000_000);
    assert!(report.route == Route::Collocation && report.fine_steps < 600_000);
}

#[test]
fn lorenz_takes_a_fifth_of_the_steps() {
    takes_a_fifth(&lorenz, &[1.0, 1.0, 1.0], 50_000);
    takes_a_fifth(&lorenz, &[-8.0, 8.0, 27.0], 50_000);
}

#[test]
fn power_iteration_takes_a_fifth_of_the_steps() {
    takes_a_fifth(&power, &signed(0, 50), 30_000);
    takes_a_fifth(&power, &signed(1, 100), 30_000);
}

#[test]
fn noise_in_the_index_is_left_to_the_loop() {
    let noisy = heat(|index| Random::new(0, index as u64).uniform());
    let report = against_loop(&noisy, &signed(0, 30), 50_000);
    assert!(report.route == Route::Sequential && report.fine_steps < 57_000);
}

#[test]
fn chaos_and_the_edge_of_stability_are_left_to_the_loop() {
    assert_eq!(against_loop(&lorenz, &[1.0, 1.0, 1.0], 400_000).route, Route::Sequential);
    for (seed, rate) in [(0, 0.2), (1, 0.25), (2, 0.3), (3, 0.35), (4, 0.4)] {
        against_loop(&network(rate), &signed(seed, 48), 30_000);
    }
}

#[test]
fn a_mode_that_grows_from_below_the_tolerance_is_followed() {
    for case in 0..60 {
        let (random, steps) = (&mut Random::new(case, 1), 40_000);
        let seed = 10_f64.powf(-9.0 - 30.0 * random.uniform());
        let (sign, turn) = [(1.0, 0.0), (-1.0, 0.0), (1.0, 0.3)][case as usize % 3];
        // The mode is neutral, or stable, until the slow value has passed `onset`.
        let (onset, before) = (0.9 * random.uniform(), [0.0, -1e-4][random.below(2)]);
        let rate = -2.0 * seed.ln() / (steps as f64 * (1.0 - onset).powi(2));
        let step = move |_: usize, u: &mut [f64]| {
            let growth =
                sign * (1.0 + (rate * (u[0] - onset)).max(before) - 1e-2 * norm(&u[1..]).powi(2));
            let (sine, cosine) = f64::sin_cos(turn);
            (u[1], u[2]) =
                (growth * (cosine * u[1] - sine * u[2]), growth * (sine * u[1] + cosine * u[2]));
            u[0] += 1.0 / steps as f64;
        };
        against_loop(&step, &[0.0, seed, 0.0], steps);
    }
}
