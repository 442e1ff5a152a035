//! The rational leap: one factor and some thirty solves, for any number of steps.
//!
//! With `x = −J`, T steps add `(1 − (1 − x)ᵀ)/x` times the first one. That is a smooth function of
//! `z = 1/(1 + γx)` on [0, 1] if γ is a fixed share of T (van den Eshof and Hochbruck, SIAM J. Sci.
//! Comput. 27, 2006), and is interpolated there at Chebyshev points.

use std::f64::consts::PI;
use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use super::dense::{Span, combination};
use super::end::{LeapEnd, PIECES};
use super::path::step_rounding;
use super::spectrum::next_polynomial;
use crate::propagator::{CountingStepper, InitialValue};
use crate::resolvent::Solve;
use crate::run::{Halt, Outputs};
use crate::support::{add_scaled, distance, norm};

/// T/γ. The best value is about 0.7 times the degree.
const SHIFTS: f64 = 18.0;
/// The points of interpolation. The coefficients have reached rounding well before the last.
pub(super) const POINTS: usize = 56;
/// The polynomials of a z in [0, 1] stay below 1.
const RUNAWAY: f64 = 2.0;

/// By default a step is compared with its resolvent at so many iterates of a leap. Whoever can solve with J knows the
/// step's matrix, so these look for a mistake in that, and not for narrow features.
const TESTS: usize = 8;

/// The polynomials of a leap also serve for the iterates from one in this many of its steps on. For earlier ones the
/// coefficients fall too slowly.
pub(super) const DENSE_RANGE: usize = 4;

/// Whether the modes that flip their sign have died out after so many `periods`.
pub(super) fn serves(spread: f64, periods: usize) -> bool {
    (spread - 1.0).max(0.0).powf(periods as f64) < 1e-18
}

/// The γ for which [`leap`] needs the resolvent.
pub(super) fn shift(periods: usize) -> f64 {
    periods as f64 / SHIFTS
}

/// The Chebyshev coefficients of the function above over z, for the iterate at `time`. One solve has taken that z
/// out, so that a stiff first step does not multiply the error of interpolation by T.
fn coefficients(time: usize, shift: f64) -> [f64; POINTS] {
    expansion(time, shift, |x, logarithm| -logarithm.exp_m1() * (shift + 1.0 / x))
}

/// Those of `(1 − x)ᵀ` itself, as far as they are above their rounding.
pub(super) fn coefficients_of_power(periods: usize) -> Vec<f64> {
    let all = expansion(periods, shift(periods), |_, logarithm| logarithm.exp());
    all[..=all.iter().rposition(|coefficient| coefficient.abs() > 64.0 * f64::EPSILON).unwrap_or(0)]
        .to_vec()
}

/// For a `function` of x and of the logarithm of `(1 − x)ᵀ`.
fn expansion(periods: usize, shift: f64, function: impl Fn(f64, f64) -> f64) -> [f64; POINTS] {
    let (time, mut sums) = (periods as f64, [0.0; POINTS]);
    for point in 0..POINTS {
        let half_angle = PI * (point as f64 + 0.5) / (2 * POINTS) as f64;
        let (x, cosine) = (half_angle.tan().powi(2) / shift, (2.0 * half_angle).cos());
        let logarithm = if x < 1.0 { time * (-x).ln_1p() } else { f64::NEG_INFINITY };
        let value = function(x, logarithm) * 2.0 / POINTS as f64;
        let (mut before, mut now) = (cosine, 1.0);
        for sum in &mut sums {
            *sum += value * now;
            (before, now) = (now, 2.0 * cosine * now - before);
        }
    }
    sums[0] *= 0.5;
    sums
}

/// The series in the resolvent, as far as it is summed.
#[derive(Clone, Serialize, Deserialize)]
struct PartialSum {
    degree: usize,
    /// The Chebyshev polynomials of this degree and the one before, applied to the first move.
    now: Vec<f64>,
    before: Vec<f64>,
    sum: Vec<f64>,
    /// The polynomials of all degrees, one after another, if the path is to be tested or looked at.
    basis: Vec<f64>,
}

/// The iterate so many `periods` on, or `None` if J has a positive eigenvalue, or is not that of the step.
pub(super) fn leap(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    periods: usize,
    resolvent: &Solve<'_>,
    outputs: &mut Outputs,
) -> Result<Option<LeapEnd>, Halt> {
    let period = stepper.properties.period;
    let earliest = initial.looks(outputs, periods * period).map(|[first, _]| first / period);
    let earliest = earliest.map(|time| coefficients(time, shift(periods)));
    let (mut now, sum) = (initial.state.to_vec(), initial.state.to_vec());
    stepper.step(initial.index, &mut now)?;
    add_scaled(&mut now, -1.0, initial.state);
    let first_move = norm(&now);
    resolvent(&mut now);
    let (coefficients, first) = (coefficients(periods, shift(periods)), norm(&now));
    // Coefficients at the level of their own rounding say nothing.
    let noise = 8.0 * f64::EPSILON * periods as f64;
    let remainder = |coefficients: &[f64], degree: usize| {
        let rest = coefficients[degree + 1..].iter().map(|it| (it.abs() - noise).max(0.0));
        RUNAWAY * first * rest.sum::<f64>()
    };
    let (before, mut solved) = (vec![0.0; now.len()], now.clone());
    let begun = PartialSum { degree: 0, now, before, sum, basis: Vec::new() };
    let (PartialSum { sum, basis, .. }, error) =
        stepper.run("rational leap", begun, |partial, stepper| {
            let PartialSum { degree, now, before, sum, basis } = partial;
            stepper.tally.solves += 1;
            add_scaled(sum, coefficients[*degree], now);
            if initial.resolution.is_some() || earliest.is_some() {
                basis.extend_from_slice(now);
            }
            let latest = norm(now);
            if latest > RUNAWAY * first || latest.is_nan() {
                return Ok(Break(None));
            }
            let error = remainder(&coefficients, *degree);
            let within = earliest.map_or(0.0, |earliest| remainder(&earliest, *degree));
            if error <= initial.budget.allowed(norm(sum), periods, PIECES)
                && DENSE_RANGE as f64 * within <= initial.budget.whole(norm(sum))
            {
                return Ok(Break(Some(error)));
            }
            solved.copy_from_slice(now);
            resolvent(&mut solved);
            next_polynomial(*degree, (before, now), &solved);
            *degree += 1;
            Ok(if *degree < POINTS { Continue(()) } else { Break(None) })
        })?;
    let Some(error) = error else { return Ok(None) };
    let size = norm(&sum).max(norm(initial.state));
    if initial.resolution.is_some()
        && !matches_step(stepper, initial, (periods, resolvent), &basis, size)?
    {
        return Ok(None);
    }
    if let Some(earliest) = earliest {
        let span = Span {
            start: initial.state,
            end: &sum,
            index: initial.index,
            stride: 1,
            strides: periods,
            coordinates: &mut |time| self::coefficients(time, shift(periods)).to_vec(),
            iterate: &|weights| combination(initial.state, weights, &basis),
        };
        span.scan(stepper, initial, outputs)?;
        let within = remainder(&earliest, basis.len() / sum.len() - 1);
        outputs.error = outputs.error.max(DENSE_RANGE as f64 * within);
    }
    Ok(Some(LeapEnd::new(sum, error, first_move)))
}

/// Whether the step along the path of a leap is the affine map that its resolvent Z stands for. The states have about
/// this `size`.
///
/// If the first step moves by d, then one from u₀ + y moves by d + Jy, and `Z(y − γJy) = y`.
fn matches_step(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    (periods, resolvent): (usize, &Solve<'_>),
    basis: &[f64],
    size: f64,
) -> Result<bool, Halt> {
    let (shift, dimension) = (shift(periods), initial.state.len());
    let parts = match initial.resolution {
        Some(resolution) if initial.is_resolution_given => periods.div_ceil(resolution),
        _ => TESTS,
    };
    let rounding = step_rounding(stepper, size);
    let allowed =
        shift * rounding.max(initial.budget.allowed(size, periods, PIECES) / periods as f64);
    for part in 1..=parts {
        let time = (periods as u128 * part as u128 / parts as u128) as usize;
        let mut displacement = vec![0.0; dimension];
        for (&coefficient, polynomial) in
            coefficients(time, shift).iter().zip(basis.chunks_exact(dimension))
        {
            add_scaled(&mut displacement, coefficient, polynomial);
        }
        let state: Vec<f64> =
            initial.state.iter().zip(&displacement).map(|(start, by)| start + by).collect();
        let mut moved = state.clone();
        stepper.step(initial.index + (time - 1) * stepper.properties.period, &mut moved)?;
        let mut solved: Vec<f64> =
            (0..dimension).map(|at| displacement[at] - shift * (moved[at] - state[at])).collect();
        stepper.solve(resolvent, &mut solved)?;
        // The first polynomial is Zd.
        add_scaled(&mut solved, shift, &basis[..dimension]);
        let defect = distance(&solved, &displacement);
        if defect > allowed || defect.is_nan() {
            return Ok(false);
        }
    }
    Ok(true)
}
