//! Testing that a step's eigenvalues lie where a rational leap takes them to lie, by Chebyshev filters (Saad,
//! *Numerical Methods for Large Eigenvalue Problems*, 2011, chapter 7).
//!
//! Let x be an eigenvalue of −J. A rational leap treats every mode with |x| far above 1/T as dead, which is wrong if
//! it grows (x < 0), oscillates (x is complex) or flips its sign for ever (x is near 2). A Chebyshev polynomial is at
//! most 1 on its interval and grows exponentially off it, so applied to a random vector it shows such a mode. One in J
//! shows those with a large |x|, and one in each of a few resolvents those with |x| about the inverse of its shift.

use crate::propagator::{CountingStepper, InitialValue};
use crate::resolvent::{Resolvent, Solve};
use crate::run::Halt;
use crate::support::{Random, norm};

/// The intervals `[0, this]` of x that are tried in turn. A wider one takes a higher degree.
const WIDTHS: [f64; 3] = [1.5, 1.9, 1.99];
/// The filter is sure to show a mode that lies within this share of the way from 2 to the interval's end.
const NEAR_FLIPPING: f64 = 0.125;
/// Neighbouring shifts differ by at most this factor. Each takes a factorisation, and the degree grows with its fourth root.
const SHIFT_RATIO: f64 = 300.0;
/// A symmetric step leaves the norm below 1. This has room for one that is a little less than normal.
const LARGEST_NORM: f64 = 4.0;
/// A random unit vector has less than this over √n of a given mode with about this chance. It matters only for the
/// mode that the filters amplify the least.
const SMALLEST_SHARE: f64 = 1e-2;

/// A bound below 2 on x, unless some eigenvalue is not real, or lies outside `[0, 2)`. The filters go up to the
/// `last_shift`, for which the solve is at hand.
pub(super) fn measured_spread(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    resolvent: &dyn Resolvent,
    (last_shift, last_solve): (f64, &Solve<'_>),
) -> Result<Option<f64>, Halt> {
    let dimension = initial.state.len();
    let mut probe = Random::new(0, 6).probe(dimension);
    let size = norm(&probe);
    probe.iter_mut().for_each(|value| *value /= size);
    // The logarithm of the growth that shows a mode. Two polynomials together grow by exp(degree · rate)/4.
    let growth = (4.0 * LARGEST_NORM * (dimension as f64).sqrt() / SMALLEST_SHARE).ln();

    let mut image = initial.state.to_vec();
    stepper.step(initial.index, &mut image)?;
    let scale =
        Some(norm(initial.state).max(norm(&image))).filter(|size| size.is_normal()).unwrap_or(1.0);
    for width in WIDTHS {
        let ratio = (last_shift * width).max(2.0);
        let shifts = (ratio.ln() / SHIFT_RATIO.ln()).ceil();
        // A mode on the imaginary axis, midway between two shifts, grows the slowest.
        let rate = 8_f64.sqrt() / ratio.powf(0.25 / shifts);
        let degree = (growth / rate).ceil() as usize;
        let spread = 2.0 - NEAR_FLIPPING * (2.0 - width);
        let flipping_degree = (growth / (2.0 * spread / width - 1.0).acosh()).ceil() as usize;

        let mut filtered = filter(probe.clone(), degree.max(flipping_degree), |vector| {
            let mut state: Vec<f64> =
                initial.state.iter().zip(&*vector).map(|(at, by)| at + scale * by).collect();
            stepper.step(initial.index, &mut state)?;
            for ((value, there), here) in vector.iter_mut().zip(state).zip(&image) {
                *value += ((there - here) / scale - *value) / width;
            }
            Ok(())
        })?;
        if filtered.is_none() {
            continue;
        }
        for number in 1..=shifts as usize {
            let is_last = number == shifts as usize;
            let shift = ratio.powf(number as f64 / shifts) / width;
            let factored =
                if is_last { None } else { resolvent.factor(initial.index, initial.state, shift) };
            let Some((vector, solve)) =
                filtered.zip(if is_last { Some(last_solve) } else { factored.as_ref() })
            else {
                return stepper.poll().map(|()| None);
            };
            filtered = filter(vector, degree, |vector| stepper.solve(solve, vector))?;
        }
        return Ok(filtered.map(|_| spread));
    }
    Ok(None)
}

/// The Chebyshev polynomial of this `degree` on `[0, 1]` in an `operator`, applied to `vector`, unless it grows.
fn filter(
    mut vector: Vec<f64>,
    degree: usize,
    mut operator: impl FnMut(&mut [f64]) -> Result<(), Halt>,
) -> Result<Option<Vec<f64>>, Halt> {
    let mut before = vec![0.0; vector.len()];
    for reached in 0..degree {
        let mut image = vector.clone();
        operator(&mut image)?;
        next_polynomial(reached, (&mut before, &mut vector), &image);
        if norm(&vector) > LARGEST_NORM || norm(&vector).is_nan() {
            return Ok(None);
        }
    }
    Ok(Some(vector))
}

/// Takes the Chebyshev recurrence on `[0, 1]` from this `degree` to the next, given the operator's `image` of `now`.
pub(super) fn next_polynomial(
    degree: usize,
    (before, now): (&mut Vec<f64>, &mut Vec<f64>),
    image: &[f64],
) {
    let twice = if degree == 0 { 1.0 } else { 2.0 };
    for ((before, now), image) in before.iter_mut().zip(&*now).zip(image) {
        *before = twice * (2.0 * image - now) - *before;
    }
    std::mem::swap(before, now);
}
