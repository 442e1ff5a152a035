//! The search for a fixed point agrees with the loop, on maps with several attractors, saddles, kinks, restricted domains and
//! continua, in any unit and with any offset.

use anyhow::{Result, ensure};
use pit_core::support::{Random, add_scaled, distance, dot, norm};
use pit_core::{FixedPoint, FixedPointOptions, Settings, Solver, Status, Stop};

use super::bound::Bound;
use super::families::between;
use super::generate::Case;
use super::planted::{pick, signed};

/// The loop's limit is taken after at most so many steps, and the step counts as slower than this if it is still moving.
const MOST_STEPS: usize = 400_000;
/// The share of the way to the start by which a point is moved, to see whether the loop leaves it.
const NUDGE: f64 = 1e-7;

type Step = Box<dyn Fn(&mut [f64]) + Sync>;

struct Loop {
    name: &'static str,
    start: Vec<f64>,
    step: Step,
}

fn signs(random: &mut Random, count: usize) -> Vec<f64> {
    (0..count).map(|_| signed(random)).collect()
}

fn product(rows: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| dot(row, vector)).collect()
}

/// A symmetric matrix whose norm is at most 1.
fn symmetric(random: &mut Random, n: usize) -> Vec<Vec<f64>> {
    let rows: Vec<Vec<f64>> = (0..n).map(|_| signs(random, n)).collect();
    let size = 2.0 * norm(&rows.concat());
    (0..n).map(|i| (0..n).map(|j| (rows[i][j] + rows[j][i]) / size).collect()).collect()
}

/// Coupled double wells. Some values begin next to their ridge.
fn wells(random: &mut Random, n: usize, rate: f64) -> Loop {
    let (coupling, strength) = (symmetric(random, n), pick(random, &[0.0, 0.3, 1.0]));
    let start = (0..n).map(|_| signed(random) * pick(random, &[2.0, 1.0, 1.0, 1e-3])).collect();
    let step = move |u: &mut [f64]| {
        let pull = product(&coupling, u);
        u.iter_mut()
            .zip(pull)
            .for_each(|(u, pull)| *u += rate * (*u - u.powi(3) + strength * pull));
    };
    Loop { name: "wells", start, step: Box::new(step) }
}

/// Projected gradient descent on an indefinite quadratic in a box.
fn corners(random: &mut Random, n: usize, rate: f64) -> Loop {
    let (matrix, tilt) = (symmetric(random, n), signs(random, n));
    let step = move |u: &mut [f64]| {
        let slopes =
            product(&matrix, u).into_iter().zip(&tilt).map(|(slope, tilt)| slope + 0.1 * tilt);
        let slopes: Vec<f64> = slopes.collect();
        u.iter_mut()
            .zip(slopes)
            .for_each(|(u, slope)| *u = (*u - 5.0 * rate * slope).clamp(-1.0, 1.0));
    };
    Loop { name: "corners", start: signs(random, n), step: Box::new(step) }
}

/// Species that compete. Every face holds a fixed point, and a negative population gives NaN.
fn competition(random: &mut Random, n: usize, rate: f64) -> Loop {
    let mut matrix = symmetric(random, n);
    for (i, row) in matrix.iter_mut().enumerate() {
        row.iter_mut().for_each(|entry| *entry = 0.7 + 2.0 * entry.abs());
        row[i] = 1.0;
    }
    let start = (0..n).map(|_| between(random, 1e-6, 1.0)).collect();
    let step = move |u: &mut [f64]| {
        // Subnormal numbers would take most of the time.
        u.iter_mut().filter(|u| (0.0..1e-150).contains(*u)).for_each(|u| *u = 0.0);
        let crowding = product(&matrix, u);
        u.iter_mut()
            .zip(crowding)
            .for_each(|(u, it)| *u = (u.ln() + 3.0 * rate * (1.0 - it)).exp());
    };
    Loop { name: "competition", start, step: Box::new(step) }
}

/// The power method, for which every other eigenvector is a saddle.
fn power(random: &mut Random, n: usize, rate: f64) -> Loop {
    let matrix = symmetric(random, n);
    let step = move |u: &mut [f64]| {
        add_scaled(u, 10.0 * rate, &product(&matrix, u));
        let size = norm(u);
        u.iter_mut().for_each(|u| *u /= size);
    };
    Loop { name: "power", start: signs(random, n), step: Box::new(step) }
}

/// Diffusion on a ring, which keeps its sum, so that the limits form a line.
fn diffusion(random: &mut Random, n: usize, rate: f64) -> Loop {
    let capacities: Vec<f64> = (0..n).map(|_| between(random, 0.3, 3.0)).collect();
    let step = move |u: &mut [f64]| {
        for i in 0..n {
            let j = (i + 1) % n;
            let flow = rate * (u[i] / capacities[i] - u[j] / capacities[j]).tanh();
            u[i] -= flow;
            u[j] += flow;
        }
    };
    Loop { name: "diffusion", start: random.uniforms(n), step: Box::new(step) }
}

/// Gradient descent on (xy − 1)², whose limits form a curve.
fn factors(random: &mut Random, _: usize, rate: f64) -> Loop {
    let step = move |u: &mut [f64]| {
        let error = rate * (u[0] * u[1] - 1.0);
        (u[0], u[1]) = (u[0] - error * u[1], u[1] - error * u[0]);
    };
    Loop { name: "factors", start: signs(random, 2), step: Box::new(step) }
}

/// A pendulum with friction, which may turn over a few times.
fn pendulum(random: &mut Random, _: usize, rate: f64) -> Loop {
    let friction = between(random, 0.05, 2.0);
    let step = move |u: &mut [f64]| {
        u[1] -= 3.0 * rate * ((u[0] - 1.0).sin() + friction * u[1]);
        u[0] += 3.0 * rate * u[1];
    };
    Loop {
        name: "pendulum",
        start: vec![3.0 * signed(random), 3.0 * signed(random)],
        step: Box::new(step),
    }
}

fn any_loop(random: &mut Random) -> Loop {
    let families = [wells, corners, competition, power, diffusion, factors, pendulum];
    let (n, rate) = (pick(random, &[2, 3, 5, 8, 20]), between(random, 3e-3, 1e-1));
    let Loop { name, start, step } = pick(random, &families)(random, n, rate);
    let unit = pick(random, &[1.0, 1.0, 1e-12, 1e9]);
    // An offset would round a population to zero.
    let offset = if name == "competition" { 0.0 } else { pick(random, &[0.0, 0.0, 10.0, -1e3]) };
    let start = start.iter().map(|value| unit * (value + offset)).collect();
    let step = move |u: &mut [f64]| {
        u.iter_mut().for_each(|value| *value = *value / unit - offset);
        step(u);
        u.iter_mut().for_each(|value| *value = unit * (*value + offset));
    };
    Loop { name, start, step: Box::new(step) }
}

impl Loop {
    /// Where the loop from `state` comes to rest, unless it is too slow.
    fn limit_from(&self, mut state: Vec<f64>) -> Option<Vec<f64>> {
        const STRETCH: usize = 4000;
        for _ in 0..MOST_STEPS / STRETCH {
            let before = state.clone();
            (0..STRETCH).for_each(|_| (self.step)(&mut state));
            // A small population may still be on its way up.
            let is_rising = state.iter().zip(&before).any(|(now, before)| now / before > 1.001);
            if !is_rising && distance(&state, &before) <= 1e-11 * norm(&state) {
                return Some(state);
            }
        }
        None
    }

    fn search(&self, tolerance: f64, follow: bool) -> Result<FixedPoint> {
        let step = |_: usize, state: &mut [f64]| (self.step)(state);
        let solver = Solver::new(&step).settings(Settings::default().stop(Stop::Error(tolerance)));
        let found =
            solver.fixed_point_with(&self.start, &FixedPointOptions::default().follow(follow))?;
        let FixedPoint { status, notes, fine_steps, .. } = &found;
        ensure!(
            *status == Status::Converged,
            "{}: {status} after {fine_steps}, {notes:?}",
            self.name
        );
        Ok(found)
    }
}

fn within(found: &FixedPoint, limit: &[f64], tolerance: f64, slack: f64) -> Bound {
    let left = distance(&found.state.to_vec(), limit);
    Bound { left, right: 10.0 * tolerance * norm(limit), slack }
}

/// The loop stays at the point that was found, also after a nudge.
pub(super) fn attracts(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(33);
    let (drawn, tolerance) = (any_loop(random), pick(random, &[1e-8, 1e-8, 1e-6]));
    if drawn.limit_from(drawn.start.clone()).is_none() {
        return Ok(Vec::new());
    }
    let found = drawn.search(tolerance, false)?;
    let state = found.state.to_vec();
    let mut nudged = Vec::from_iter(state.iter().map(|value| (1.0 - NUDGE) * value));
    add_scaled(&mut nudged, NUDGE, &drawn.start);
    let slack = 10.0 * distance(&nudged, &state);
    let ends = [(state, 0.0), (nudged, slack)].map(|(from, slack)| {
        drawn.limit_from(from).map(|limit| within(&found, &limit, tolerance, slack))
    });
    Ok(ends.into_iter().flatten().collect())
}

pub(super) fn is_the_loops_own(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(34);
    let (drawn, tolerance) = (any_loop(random), pick(random, &[1e-8, 1e-8, 1e-6]));
    let Some(limit) = drawn.limit_from(drawn.start.clone()) else { return Ok(Vec::new()) };
    Ok(vec![within(&drawn.search(tolerance, true)?, &limit, tolerance, 0.0)])
}
