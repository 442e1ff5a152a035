//! Iterations that are declared smooth, and the calls that collocation makes of them.

use anyhow::Result;
use pit_core::support::{Random, dot, norm};
use pit_core::{Declared, Solver};

use crate::command::Bench;
use crate::measure::{agreement, best_of};
use crate::table::{Table, seconds, times};

/// Any closure that is a step.
pub type Step = dyn Fn(usize, &mut [f64]) + Sync;

/// Values between −1 and 1.
pub fn signed(seed: u64, count: usize) -> Vec<f64> {
    Random::new(seed, 0).uniforms(count).iter().map(|value| 2.0 * value - 1.0).collect()
}

/// Gradient descent on 16 tanh units that fit a sine.
pub fn network(rate: f64) -> impl Fn(usize, &mut [f64]) + Sync {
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

/// Explicit steps of the heat equation, with this `force` at each index.
pub fn heat(force: impl Fn(usize) -> f64 + Sync) -> impl Fn(usize, &mut [f64]) + Sync {
    move |index, u| {
        let (mut left, force, n) = (0.0, force(index), u.len());
        for at in 0..n {
            let (here, right) = (u[at], u.get(at + 1).copied().unwrap_or(0.0));
            u[at] += 0.4 * (left - 2.0 * here + right) + 1e-4 * force * at as f64 / n as f64;
            left = here;
        }
    }
}

/// A Runge–Kutta step of the Lorenz system, 1e-4 long.
pub fn lorenz(_: usize, u: &mut [f64]) {
    let field = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z];
    let (here, dt) = ([u[0], u[1], u[2]], 1e-4);
    let mut slope = [0.0; 3];
    for (lead, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
        slope = field([0, 1, 2].map(|at| here[at] + lead * dt * slope[at]));
        (0..3).for_each(|at| u[at] += weight / 6.0 * dt * slope[at]);
    }
}

/// The power iteration for a matrix whose two largest eigenvalues are 1e-4 apart.
pub fn power(_index: usize, u: &mut [f64]) {
    u.iter_mut()
        .zip(0..)
        .for_each(|(value, at)| *value *= 1.0 - 1e-4 * f64::from(at * at).min(9e3));
    let length = norm(u);
    u.iter_mut().for_each(|value| *value /= length);
}

pub(crate) fn run(_bench: &Bench) -> Result<String> {
    let rows: [(&str, &Step, Vec<f64>, usize); 5] = [
        ("a tanh network of 48 weights", &network(0.05), signed(0, 48), 50_000),
        (
            "forced heat, 99 points",
            &heat(|index| (2e-4 * index as f64).cos()),
            signed(0, 99),
            100_000,
        ),
        ("Lorenz, to time 5", &lorenz, vec![1.0; 3], 50_000),
        ("power iteration, 50 values", &power, signed(0, 50), 30_000),
        (
            "a forcing that is noise in the index",
            &heat(|index| Random::new(0, index as u64).uniform()),
            signed(0, 30),
            50_000,
        ),
    ];
    let mut table =
        Table::new(&["step", "N", "calls", "fewer by", "difference", "loop", "collocation"]);
    for (name, step, start, steps) in rows {
        let (plain, expected) = best_of(3, || {
            let mut state = start.clone();
            (0..steps).for_each(|index| step(index, &mut state));
            Ok(state)
        })?;
        let (ours, report) =
            best_of(3, || Ok(Solver::new(&Declared::smooth(step)).solve(&start, steps)?))?;
        let fewer = times(steps as f64 / report.fine_steps as f64);
        let difference = agreement(&report.state.to_vec(), &expected, 1e-8)?;
        table.row(&[
            &name,
            &steps,
            &report.fine_steps,
            &fewer,
            &difference,
            &seconds(plain),
            &seconds(ours),
        ]);
    }
    Ok(table.to_string())
}
