//! Carrying an error along the trajectory of a step that may amplify it.

use crate::run::{Halt, Operator, Run};
use crate::support::{Random, add_scaled, dot, norm};

/// Each attempt mixes this share of noise into the error, so that a mode which has begun to grow shows.
const FRESH: f64 = 1e-2;
/// The loop's twin starts this far away, relative to the state: far above rounding, and still linear.
const TWIN: f64 = 1e-9;

/// Adds noise whose entries are about `size` to `error`, with the sign that makes it larger.
pub(super) fn add_noise(error: &mut [f64], size: f64, index: usize) {
    let noise = Random::new(0, index as u64).signs(error.len());
    add_scaled(error, size.copysign(dot(error, &noise)), &noise);
}

/// The `carried` error at `state`, with its rounding, as a size and a unit vector.
pub(super) fn direction(carried: &[f64], state: &[f64], index: usize) -> (f64, Vec<f64>) {
    let mut error = carried.to_vec();
    error.resize(state.len(), 0.0);
    let fresh = (FRESH * norm(&error)).max(f64::EPSILON * norm(state));
    add_noise(&mut error, (fresh / (state.len() as f64).sqrt()).max(f64::MIN_POSITIVE), index);
    let size = norm(&error);
    error.iter_mut().for_each(|value| *value /= size);
    (size, error)
}

/// The state and the carried error after so many more `steps` of the loop.
pub(super) fn through_loop(run: &Run<'_>, steps: usize) -> Result<(Vec<f64>, Vec<f64>), Halt> {
    let (before, first) = (&run.progress.state, run.settings.first_step + run.progress.done);
    let (size, direction) = direction(&run.progress.trail.errors.carried, before, first);
    let (mut twin, apart) = (before.clone(), size.max(TWIN * norm(before)));
    add_scaled(&mut twin, apart, &direction);
    let state = run.detour(run.fine, (before, first), steps)?;
    let twin = run.detour(&Operator::silent(run.fine.stepper), (&twin, first), steps)?;
    let carried = twin.iter().zip(&state).map(|(twin, own)| (twin - own) / apart * size).collect();
    Ok((state, carried))
}
