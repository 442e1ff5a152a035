//! Carrying an error along the trajectory of a step that may amplify it.
//!
//! The error's direction is unknown, so random vectors of the estimated size stand for it. The step's
//! linearisation carries them, and each piece of the run adds noise for the errors that it makes itself.
//! The vectors lie one after another.

use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use super::counting::CountingStepper;
use super::noise::noise_margin;
use crate::run::{Halt, Run};
use crate::support::{Random, add_scaled, distance, dot, norm};

/// The loop's perturbed trajectory starts this far away, relative to the state: about midway between
/// rounding and curvature, on a logarithmic scale.
const PERTURBATION: f64 = 1e-9;
/// It is renewed once it is this many times as far away, before both can settle on the same attractor.
const FAR_APART: f64 = 10.0;
/// The steps between two looks at that. Even a doubling in each stays linear over so few.
const LOOK_EVERY: usize = 4;
/// The linearisation serves while the terms that it leaves out add up to less than this share of the error.
pub(crate) const CURVATURE_SHARE: f64 = 0.01;

/// The carried error, split into sizes and unit vectors.
pub(super) struct Perturbations {
    sizes: Vec<f64>,
    pub(super) directions: Vec<f64>,
}

/// Adds `size` times the `noise` to `error`, with the sign that makes it larger. Then turns each pair of the
/// noise's entries by a right angle, so that the next error gets what this one may lack.
fn add_noise(error: &mut [f64], size: f64, noise: &mut [f64]) {
    add_scaled(error, size.copysign(dot(error, noise)), noise);
    noise.as_chunks_mut().0.iter_mut().for_each(|pair| *pair = [-pair[1], pair[0]]);
}

impl Perturbations {
    /// So many for the run's state, with its rounding.
    pub(super) fn of(run: &Run<'_>, count: usize) -> Self {
        let (state, carried) = (&run.progress.state, &run.progress.propagation.errors.carried);
        let mut noise =
            Random::new(5, (run.settings.first_step + run.progress.done) as u64).probe(state.len());
        let mut directions: Vec<f64> =
            carried.iter().copied().cycle().take(count * state.len()).collect();
        directions.resize(count * state.len(), 0.0);
        let normalise = |error: &mut [f64]| {
            let rounding =
                f64::EPSILON * norm(state).max(norm(error)) / (state.len() as f64).sqrt();
            add_noise(error, rounding.max(f64::MIN_POSITIVE), &mut noise);
            let size = norm(error);
            error.iter_mut().for_each(|value| *value /= size);
            size
        };
        let sizes = directions.chunks_exact_mut(state.len()).map(normalise).collect();
        Self { sizes, directions }
    }

    /// The carried error after a piece that ends at `index`, has turned the directions into `tangents`, and has
    /// added an `error`, perhaps `along` a known vector, and `rounding` in each value.
    pub(super) fn carried(
        &self,
        mut tangents: Vec<f64>,
        (error, along): (f64, Option<&[f64]>),
        rounding: f64,
        index: usize,
    ) -> Vec<f64> {
        let n = tangents.len() / self.sizes.len();
        let mut noise = Random::new(0, index as u64).probe(n);
        let along = along.filter(|along| norm(along).is_normal());
        let signs = [1.0, -1.0].into_iter().cycle();
        for ((tangent, size), sign) in tangents.chunks_exact_mut(n).zip(&self.sizes).zip(signs) {
            // The new error may have been made early in the piece, and have grown since.
            let size = size + error * (1.0 - 1.0 / norm(tangent)).max(0.0);
            tangent.iter_mut().for_each(|value| *value *= size);
            // Like errors of many pieces add up in a small mode, where random ones would mostly cancel.
            along.inspect(|along| add_scaled(tangent, sign * error / norm(along), along));
            add_noise(tangent, error + rounding, &mut noise);
        }
        tangents
    }
}

/// The largest norm of the run's carried errors, or NaN.
pub(super) fn size(run: &Run<'_>) -> f64 {
    let norms =
        run.progress.propagation.errors.carried.chunks_exact(run.context.dimension).map(norm);
    norms.fold(0.0, |top, size| if size > top || size.is_nan() { size } else { top })
}

/// By what factor the carried error is too large for the step to be linear over it. Above 1 nothing is
/// known of the error, as when it exceeds a small value on which the step depends strongly.
pub(super) fn nonlinearity(stepper: &mut CountingStepper<'_>, run: &Run<'_>) -> Result<f64, Halt> {
    let (state, errors) = (&run.progress.state, &run.progress.propagation.errors);
    let n = state.len();
    let Some(error) = errors.carried.get(..n).filter(|_| !stepper.properties.affine) else {
        return Ok(0.0);
    };
    let mut states = state.repeat(3);
    add_scaled(&mut states[n..], 1.0, error);
    add_scaled(&mut states[2 * n..], -1.0, error);
    stepper.step(run.settings.first_step + run.progress.done, &mut states)?;
    let mean: Vec<f64> = (0..n).map(|at| 0.5 * (states[n + at] + states[2 * n + at])).collect();
    let rounding = noise_margin(run.progress.propagation.warm_start.noise())
        * norm(state).max(norm(&states[..n]));
    let left_out =
        (distance(&mean, &states[..n]) - rounding) * (run.horizon() - run.progress.done) as f64;
    let allowed = (CURVATURE_SHARE * norm(error)).max(run.settings.tolerance() * errors.peak);
    Ok(if left_out.is_nan() { f64::INFINITY } else { left_out / allowed })
}

/// The loop's trajectory and the perturbed ones, one after another.
#[derive(Clone, Serialize, Deserialize)]
struct PerturbedLoop {
    states: Vec<f64>,
    taken: usize,
}

/// Takes at most so many `steps` of the loop, beside a perturbed trajectory for each of `count` carried errors.
/// It ends early once those have moved far apart. Returns the steps, the state and the carried errors.
pub(super) fn through_loop(
    stepper: &mut CountingStepper<'_>,
    run: &Run<'_>,
    count: usize,
    steps: usize,
) -> Result<(usize, Vec<f64>, Vec<f64>), Halt> {
    let (start, first) = (&run.progress.state, run.settings.first_step + run.progress.done);
    let (n, Perturbations { sizes, directions }) = (start.len(), Perturbations::of(run, count));
    let least = PERTURBATION
        .max(noise_margin(run.progress.propagation.warm_start.noise()) / CURVATURE_SHARE)
        * norm(start);
    let aparts: Vec<f64> = sizes.iter().map(|size| size.max(least)).collect();
    let mut states = start.repeat(1 + count);
    for ((state, direction), &apart) in
        states[n..].chunks_exact_mut(n).zip(directions.chunks_exact(n)).zip(&aparts)
    {
        add_scaled(state, apart, direction);
    }
    let is_close = |states: &[f64]| {
        let mut others = states[n..].chunks_exact(n).zip(&aparts);
        others.all(|(other, apart)| distance(other, &states[..n]) <= FAR_APART * apart)
    };
    let begun = PerturbedLoop { states, taken: 0 };
    let (PerturbedLoop { mut states, taken }, ()) =
        stepper.run("perturbed loop", begun, |PerturbedLoop { states, taken }, stepper| {
            let stride = LOOK_EVERY.min(steps - *taken);
            stepper.advance(first + *taken, states, stride)?;
            *taken += stride;
            Ok(if *taken < steps && is_close(states) { Continue(()) } else { Break(()) })
        })?;
    let mut carried = states.split_off(n);
    for ((error, size), apart) in carried.chunks_exact_mut(n).zip(sizes).zip(aparts) {
        error
            .iter_mut()
            .zip(&states)
            .for_each(|(other, plain)| *other = (*other - plain) / apart * size);
    }
    Ok((taken, states, carried))
}
