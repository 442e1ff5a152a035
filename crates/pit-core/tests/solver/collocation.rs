//! Steps that are declared smooth, against their loops.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pit_core::support::{Random, distance, dot, norm};
use pit_core::{Declared, Report, Route, Solver, Status};

type Step = dyn Fn(usize, &mut [f64]) + Sync;

/// Holds the result to the loop's, and the count of steps to the calls that were made.
#[track_caller]
fn against_loop(step: &Step, start: &[f64], steps: usize) -> Report {
    let calls = AtomicU64::new(0);
    let counted = Declared::smooth(|index: usize, state: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        step(index, state);
    });
    let report = Solver::new(&counted).solve(start, steps).unwrap();
    let mut expected = start.to_vec();
    (0..steps).for_each(|index| step(index, &mut expected));
    let error = distance(&report.state.to_vec(), &expected) / norm(&expected);
    println!(
        "{} {} steps of {steps}, error {error:e} {:?}",
        report.route, report.fine_steps, report.notes
    );
    assert!(report.status == Status::Converged && error <= 1e-8, "{error:e}: {:?}", report.notes);
    assert_eq!(report.fine_steps, calls.into_inner());
    report
}

#[track_caller]
fn takes_a_fifth(step: &Step, start: &[f64], steps: usize) {
    let report = against_loop(step, start, steps);
    assert!(report.route == Route::Collocation && 5 * report.fine_steps <= steps as u64);
}

fn signed(seed: u64, count: usize) -> Vec<f64> {
    Random::new(seed, 0).uniforms(count).iter().map(|value| 2.0 * value - 1.0).collect()
}

/// Gradient descent on 16 tanh units that fit a sine.
fn network(rate: f64) -> impl Fn(usize, &mut [f64]) + Sync {
    move |_, weights| {
        let mut slopes = [0.0; 48];
        for sample in 0..32 {
            let x = f64::from(sample) / 15.5 - 1.0;
            let units: [f64; 16] =
                std::array::from_fn(|j| (weights[j] * x + weights[16 + j]).tanh());
            let miss = (dot(&units, &weights[32..]) - (3.0 * x).sin()) / 32.0;
            for (j, unit) in units.iter().enumerate() {
                let inner = miss * weights[32 + j] * (1.0 - unit * unit);
                slopes[j] += inner * x;
                slopes[16 + j] += inner;
                slopes[32 + j] += miss * unit;
            }
        }
        weights.iter_mut().zip(slopes).for_each(|(weight, slope)| *weight -= rate * slope);
    }
}

fn heat(force: impl Fn(usize) -> f64 + Sync) -> impl Fn(usize, &mut [f64]) + Sync {
    move |index, u| {
        let (mut left, force, n) = (0.0, force(index), u.len());
        for at in 0..n {
            let (here, right) = (u[at], u.get(at + 1).copied().unwrap_or(0.0));
            u[at] += 0.4 * (left - 2.0 * here + right) + 1e-4 * force * at as f64 / n as f64;
            left = here;
        }
    }
}

fn lorenz(_: usize, u: &mut [f64]) {
    let field = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let (here, dt) = ([u[0], u[1], u[2]], 1e-4);
    let mut slope = [0.0; 3];
    for (lead, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
        slope = field([0, 1, 2].map(|at| here[at] + lead * dt * slope[at]));
        (0..3).for_each(|at| u[at] += weight / 6.0 * dt * slope[at]);
    }
}

#[test]
fn a_tanh_network_takes_a_fifth_of_the_steps() {
    (0..4).for_each(|seed| takes_a_fifth(&network(0.05), &signed(seed, 48), 50_000));
}

#[test]
fn forced_heat_takes_a_fifth_of_the_steps() {
    takes_a_fifth(&heat(|index| (2e-4 * index as f64).cos()), &signed(0, 99), 100_000);
    against_loop(&heat(|index| (2e-6 * index as f64).cos()), &signed(0, 420), 1_000_000);
}

#[test]
fn lorenz_takes_a_fifth_of_the_steps() {
    takes_a_fifth(&lorenz, &[1.0, 1.0, 1.0], 50_000);
    takes_a_fifth(&lorenz, &[-8.0, 8.0, 27.0], 50_000);
}

#[test]
fn power_iteration_takes_a_fifth_of_the_steps() {
    let power = |_: usize, u: &mut [f64]| {
        u.iter_mut()
            .zip(0..)
            .for_each(|(value, at)| *value *= 1.0 - 1e-4 * f64::from(at * at).min(9e3));
        let length = norm(u);
        u.iter_mut().for_each(|value| *value /= length);
    };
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
