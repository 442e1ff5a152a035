//! Bounds on the eigenvalues of a symmetric operator, by the Lanczos method (Parlett, *The Symmetric Eigenvalue
//! Problem*, 1998, chapter 13).

use crate::random::Random;
use crate::vector::{add_scaled, dot, norm};

/// From a random start, the largest Ritz value is then within 2e-3 of the largest eigenvalue, but for a vanishing
/// chance (Kuczyński and Woźniakowski, SIAM J. Matrix Anal. Appl. 13, 1992).
pub const MOST_LANCZOS_STEPS: usize = 320;
/// The Ritz values are found after every so many steps, which then take about as long.
const CHECK_EVERY: usize = 8;

/// Bounds on the eigenvalues of a symmetric operator.
#[derive(Clone, Copy, Debug)]
pub struct Spectrum {
    /// No less than the largest magnitude, but for a vanishing chance.
    pub radius: f64,
    /// Minus the least eigenvalue that was seen, or zero if none was negative.
    pub defect: f64,
}

impl Spectrum {
    /// Whether a negative eigenvalue was seen.
    pub fn is_indefinite(&self) -> bool {
        self.defect > 0.0
    }
}

/// A close upper estimate of the 2-norm of the symmetric operator `apply(vector, product)`.
///
/// Ritz values approach it from below, so a margin is added that fits how well they had settled.
/// The start is pseudo-random, because a structured one can miss the top eigenvector.
pub fn spectral_radius(dimension: usize, apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    lanczos(dimension, MOST_LANCZOS_STEPS, apply).radius
}

/// Takes at `most` so many steps.
pub fn lanczos(
    dimension: usize,
    most: usize,
    mut apply: impl FnMut(&[f64], &mut [f64]),
) -> Spectrum {
    let mut random = Random::new(0, 0);
    let mut next: Vec<f64> = (0..dimension).map(|_| random.uniform() - 0.5).collect();
    let (mut before, mut current) = (vec![0.0; dimension], vec![0.0; dimension]);
    let (mut rows, mut coupling) = (Vec::new(), norm(&next));
    let (mut scale, mut settled, mut margin) = (0.0_f64, 0.0, 2e-3);
    for iteration in 1..=most {
        std::mem::swap(&mut before, &mut current);
        current.iter_mut().zip(&next).for_each(|(unit, value)| *unit = value / coupling);
        apply(&current, &mut next);
        let diagonal = dot(&current, &next);
        add_scaled(&mut next, -diagonal, &current);
        add_scaled(&mut next, -coupling, &before);
        rows.push((diagonal, if iteration == 1 { 0.0 } else { coupling }));
        coupling = norm(&next);
        if !coupling.is_finite() {
            return Spectrum { radius: f64::INFINITY, defect: 0.0 };
        }
        scale = scale.max(diagonal.abs()).max(coupling);
        if coupling <= 1e-14 * scale {
            margin = 1e-13;
            break;
        }
        if iteration % CHECK_EVERY == 0 {
            let top = extreme(&rows, scale, 1.0).max(extreme(&rows, scale, -1.0));
            if top - settled <= 1e-9 * top {
                margin = 1e-6;
                break;
            }
            settled = top;
        }
    }
    let (top, bottom) = (extreme(&rows, scale, 1.0), extreme(&rows, scale, -1.0));
    let defect = if bottom > 1e-10 * top { bottom } else { 0.0 };
    Spectrum { radius: top.max(bottom) * (1.0 + margin), defect }
}

/// The largest eigenvalue, if positive, of `sign` times the tridiagonal matrix whose `rows` hold
/// the diagonal and the entry left of it. Bisects on the signs of the pivots.
fn extreme(rows: &[(f64, f64)], scale: f64, sign: f64) -> f64 {
    let above_all = |shift: f64| {
        let mut pivot = 1.0;
        rows.iter().all(|(diagonal, coupling)| {
            pivot = shift - sign * diagonal / scale - (coupling / scale).powi(2) / pivot;
            pivot > 0.0
        })
    };
    if scale == 0.0 || above_all(0.0) {
        return 0.0;
    }
    let (mut low, mut high) = (0.0, 4.0);
    for _ in 0..54 {
        let middle = 0.5 * (low + high);
        if above_all(middle) { high = middle } else { low = middle }
    }
    high * scale
}
