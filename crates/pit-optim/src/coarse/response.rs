//! What many momentum steps do to one eigenmode.

use std::ops::Range;

use crate::step::{Momentum, MomentumRule};
use crate::terms::vectorize;

/// Modes that are stepped together, and steps between two looks at their size.
const WIDTH: usize = 32;
const STRETCH: usize = 64;

/// Both halves of the state, as offsets from the first iterate, per unit of (velocity, force).
pub(super) type Response = [[f64; 2]; 2];

/// A momentum method, as one eigenmode sees it.
#[derive(Clone, Copy)]
pub(crate) struct Oscillator {
    pub(crate) momentum: Momentum,
    pub(super) step_mode: fn([f64; 2], f64, f64, f64) -> [f64; 2],
    pub(super) products: fn(Momentum, Range<usize>, &[f64]) -> Vec<Response>,
    pub(super) backward_euler: fn(f64, f64, f64) -> Response,
}

impl Oscillator {
    pub(crate) fn new<R: MomentumRule>(momentum: Momentum) -> Self {
        Self {
            momentum,
            step_mode: R::step_mode,
            products: products::<R>,
            backward_euler: backward_euler::<R>,
        }
    }
}

/// The exact response to `steps` of each mode, whose stiffness is sλ.
fn products<R: MomentumRule>(
    momentum: Momentum,
    steps: Range<usize>,
    stiffnesses: &[f64],
) -> Vec<Response> {
    let zeros = vec![0.0; stiffnesses.len().next_multiple_of(WIDTH)];
    let mut padded = zeros.clone();
    padded[..stiffnesses.len()].copy_from_slice(stiffnesses);
    let mut states = [[zeros.clone(), vec![1.0; zeros.len()]], [zeros.clone(), zeros]];
    for from in steps.clone().step_by(STRETCH) {
        let betas: Vec<f64> =
            (from..steps.end.min(from + STRETCH)).map(|at| momentum.beta(at)).collect();
        for ([first, second], force) in states.iter_mut().zip([0.0, 1.0]) {
            vectorize(
                #[inline(always)]
                || {
                    let halves = first.as_chunks_mut().0.iter_mut().zip(second.as_chunks_mut().0);
                    for ((first, second), &stiffness) in halves.zip(padded.as_chunks().0) {
                        [*first, *second] =
                            stretch::<R>([*first, *second], &betas, stiffness, force);
                    }
                },
            );
        }
    }
    let response = |mode: usize| [0, 1].map(|half| [states[0][half][mode], states[1][half][mode]]);
    (0..stiffnesses.len()).map(response).collect()
}

#[inline(always)]
fn stretch<R: MomentumRule>(
    [mut first, mut second]: [[f64; WIDTH]; 2],
    betas: &[f64],
    stiffness: [f64; WIDTH],
    force: f64,
) -> [[f64; WIDTH]; 2] {
    for &beta in betas {
        for k in 0..WIDTH {
            [first[k], second[k]] = R::step_mode([first[k], second[k]], beta, stiffness[k], force);
        }
    }
    // A stiff mode's response would decay into denormal numbers, which are slow.
    for k in 0..WIDTH {
        first[k] = if first[k].abs() < 1e-30 { 0.0 } else { first[k] };
        second[k] = if second[k].abs() < 1e-30 { 0.0 } else { second[k] };
    }
    [first, second]
}

/// Solves `x = x₀ + span · (step(x) − x)`. It damps the oscillation that it should follow.
fn backward_euler<R: MomentumRule>(beta: f64, span: f64, stiffness: f64) -> Response {
    let [a, c] = R::step_mode([1.0, 0.0], beta, stiffness, 0.0).map(|value| -span * value);
    let [b, d] = R::step_mode([0.0, 1.0], beta, stiffness, 0.0).map(|value| -span * value);
    let [p, q] = R::step_mode([0.0, 0.0], beta, stiffness, span);
    let (a, d) = (a + 1.0 + span, d + 1.0 + span);
    [[-b, d * p - b * q], [a, a * q - c * p]].map(|row| row.map(|value| value / (a * d - b * c)))
}
