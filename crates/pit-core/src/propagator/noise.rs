//! The noise of a step: what single precision, or an inner solver's tolerance, adds to a smooth function. A high
//! difference along a short line holds nothing else (Moré and Wild, SIAM J. Sci. Comput. 33, 2011).

use super::attempt::InitialValue;
use super::counting::CountingStepper;
use super::units::Units;
use crate::run::{Halt, Noise};
use crate::support::{Random, add_scaled, norm};

/// A step's own rounding may be this many times that of its result.
pub(crate) const ROUNDINGS: f64 = 64.0;
/// Its noise may be this many times what was measured, from few samples.
const MARGIN: f64 = 8.0;
/// The places on the line. Even ones could meet the rounding's own pattern.
const PLACES: [f64; 5] = [0.0, 0.214, 0.457, 0.791, 1.0];
/// The line's length, relative to each value. It spans a thousand roundings in single precision, and its fourth power is
/// less than one in double precision.
pub(crate) const NOISE_LINE: f64 = 1e-4;

/// Whether `noise` is more than the rounding of double precision.
pub(crate) fn is_noisy(noise: f64) -> bool {
    noise > ROUNDINGS * f64::EPSILON
}

/// The share of a state that a few calls of a step with this `noise` may be off by.
pub(crate) fn noise_margin(noise: f64) -> f64 {
    (MARGIN * noise).max(ROUNDINGS * f64::EPSILON)
}

/// The standard deviation of the step from the `initial` state, in the scales of its values. It is at least that of a few
/// roundings.
pub(crate) fn measured_noise(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    units: &Units,
) -> Result<Noise, Halt> {
    let &InitialValue { state, index, elapsed, .. } = initial;
    let mut direction = Random::new(7, index as u64).probe(state.len());
    direction.iter_mut().zip(state).for_each(|(along, value)| *along *= NOISE_LINE * value);
    let change = |moved: &[f64]| stepper.change(index, moved);
    let deviation = deviation_along(change, state, &direction, &units.natural)?;
    let size = deviation / (state.len() as f64).sqrt();
    Ok(Noise { size: size.max(0.5 * f64::EPSILON), time: elapsed })
}

/// The norm of the noise of `change`, on the line from `state` along this `direction`. Values count in their `scales`,
/// if there are any.
pub(crate) fn deviation_along<E>(
    mut change: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    state: &[f64],
    direction: &[f64],
    scales: &[f64],
) -> Result<f64, E> {
    let weights = PLACES.map(|place| {
        let others = PLACES.iter().filter(|&&other| other != place);
        others.map(|other| 1.0 / (place - other)).product::<f64>()
    });
    let mut difference = vec![0.0; state.len()];
    for (place, weight) in PLACES.into_iter().zip(weights) {
        let mut moved = state.to_vec();
        add_scaled(&mut moved, place, direction);
        add_scaled(&mut difference, weight, &change(&moved)?);
    }
    difference.iter_mut().zip(scales).for_each(|(value, scale)| *value /= scale);
    Ok(norm(&difference) / norm(&weights))
}
