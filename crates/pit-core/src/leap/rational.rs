//! The rational leap: one factor and some thirty solves, for any number of steps.
//!
//! With `x = −J`, T steps add `(1 − (1 − x)ᵀ)/x` times the first one. That is a smooth function of
//! `z = 1/(1 + γx)` on [0, 1] if γ is a fixed share of T (van den Eshof and Hochbruck, SIAM J. Sci.
//! Comput. 27, 2006), and is interpolated there at Chebyshev points.

use std::f64::consts::PI;

use super::polynomial::{Leapt, PIECES};
use crate::run::Halt;
use crate::shortcut::{Meter, Origin};
use crate::structure::Resolvent;
use crate::support::{add_scaled, norm};

/// T/γ. The best value is about 0.7 times the degree.
const SHIFTS: f64 = 18.0;
/// The points of interpolation. The coefficients have reached rounding well before the last.
const POINTS: usize = 56;
/// The polynomials of a z in [0, 1] stay below 1.
const RUNAWAY: f64 = 2.0;

/// Whether the modes that flip their sign have died out after so many `periods`.
pub(super) fn serves(spread: f64, periods: usize) -> bool {
    (spread - 1.0).max(0.0).powf(periods as f64) < 1e-18
}

/// The γ for which [`leap`] needs the resolvent.
pub(super) fn shift(periods: usize) -> f64 {
    periods as f64 / SHIFTS
}

/// The Chebyshev coefficients of the function above over z. One solve has taken that z out, so that a
/// stiff first step does not multiply the error of interpolation by T.
fn coefficients(periods: usize) -> [f64; POINTS] {
    expansion(periods, |x, logarithm| -logarithm.exp_m1() * (shift(periods) + 1.0 / x))
}

/// Those of `(1 − x)ᵀ` itself, as far as they are above their rounding.
pub(super) fn coefficients_of_power(periods: usize) -> Vec<f64> {
    let all = expansion(periods, |_, logarithm| logarithm.exp());
    all[..=all.iter().rposition(|own| own.abs() > 64.0 * f64::EPSILON).unwrap_or(0)].to_vec()
}

/// For a `function` of x and of the logarithm of `(1 − x)ᵀ`.
fn expansion(periods: usize, function: impl Fn(f64, f64) -> f64) -> [f64; POINTS] {
    let (time, shift, mut sums) = (periods as f64, shift(periods), [0.0; POINTS]);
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

/// The iterate so many `periods` on, or `None` if J has a positive eigenvalue.
pub(super) fn leap(
    meter: &mut Meter<'_>,
    origin: &Origin<'_>,
    periods: usize,
    resolvent: &Resolvent<'_>,
) -> Result<Option<Leapt>, Halt> {
    let (mut now, mut sum) = (origin.state.to_vec(), origin.state.to_vec());
    meter.step(origin.index, &mut now)?;
    add_scaled(&mut now, -1.0, origin.state);
    let first_move = norm(&now);
    resolvent(&mut now);
    let (coefficients, first) = (coefficients(periods), norm(&now));
    let (mut before, mut solved) = (vec![0.0; now.len()], now.clone());
    let (mut page, mut degree) = (meter.page("resolvents", &[origin.state, &[periods as f64]]), 0);
    while degree < POINTS {
        page.track(&mut [&mut now, &mut before, &mut sum, &mut degree, &mut meter.tally]);
        meter.tally.solves += 1;
        meter.poll()?;
        add_scaled(&mut sum, coefficients[degree], &now);
        let latest = norm(&now);
        if latest > RUNAWAY * first || latest.is_nan() {
            break;
        }
        // Coefficients at the level of their own rounding say nothing.
        let noise = 8.0 * f64::EPSILON * periods as f64;
        let rest = coefficients[degree + 1..].iter().map(|own| (own.abs() - noise).max(0.0));
        let error = RUNAWAY * first * rest.sum::<f64>();
        if error <= origin.aim.allowed(norm(&sum), periods, PIECES) {
            return Ok(Some(Leapt { state: sum, error, first_move }));
        }
        solved.copy_from_slice(&now);
        resolvent(&mut solved);
        let twice = if degree == 0 { 1.0 } else { 2.0 };
        for ((before, now), solved) in before.iter_mut().zip(&now).zip(&solved) {
            *before = twice * (2.0 * solved - now) - *before;
        }
        std::mem::swap(&mut before, &mut now);
        degree += 1;
    }
    Ok(None)
}
