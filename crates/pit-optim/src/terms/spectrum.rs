//! Safe estimates of the Lipschitz constant, by the Lanczos method.

use pit_core::support::{Random, add_scaled, dot, norm};

use super::smooth::{Hessian, Smooth};

const MOST_ITERATIONS: usize = 320;
const CHECK_EVERY: usize = 8;

/// Bounds on the eigenvalues of a symmetric operator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spectrum {
    /// No less than the largest magnitude, but for a vanishing chance.
    pub(crate) radius: f64,
    /// Minus the least eigenvalue that was seen, or zero if none was negative.
    pub(crate) defect: f64,
}

impl Spectrum {
    /// The term's own L if it has one, else the Hessian's norm. For a term that is not quadratic that is
    /// sampled at and around `start` and the origin, with a wide margin.
    pub(crate) fn estimate(smooth: &dyn Smooth, start: &[f64]) -> Self {
        if let Some(radius) = smooth.lipschitz() {
            return Self { radius, defect: 0.0 };
        }
        let n = start.len();
        if smooth.facts().hessian != Hessian::Varying
            && let Some(curvature) = smooth.curvature(start)
        {
            return lanczos(n, MOST_ITERATIONS, |vector, product| curvature.apply(vector, product));
        }
        let (mut random, size) = (Random::new(0, 1), norm(start).max(1.0) / (n as f64).sqrt());
        let mut nearby = |spread: f64| -> Vec<f64> {
            start.iter().map(|value| value + spread * size * (random.uniform() - 0.5)).collect()
        };
        let radius_at = |point: &[f64], share: f64| {
            let (mut here, step) = (vec![0.0; n], share * norm(point).max(1.0));
            smooth.gradient(point, &mut here);
            let difference = |vector: &[f64], product: &mut [f64]| {
                let mut moved = point.to_vec();
                add_scaled(&mut moved, step, vector);
                smooth.gradient(&moved, product);
                product
                    .iter_mut()
                    .zip(&here)
                    .for_each(|(there, here)| *there = (*there - here) / step);
            };
            lanczos(n, 24, difference).radius
        };
        // In small units, even a short difference can overflow or leave the term's domain.
        let shares = [1e-6, 1e-12, 1e-18, 1e-24, 1e-30].into_iter();
        let at_start =
            shares.map(|share| radius_at(start, share)).find(|radius| radius.is_finite());
        let others = [vec![0.0; n], nearby(0.2), nearby(2.0)].map(|point| radius_at(&point, 1e-6));
        // The other points may lie outside the term's domain.
        let others = others.into_iter().filter(|radius| radius.is_finite());
        Self {
            radius: 1.25 * others.fold(at_start.unwrap_or(f64::INFINITY), f64::max),
            defect: 0.0,
        }
    }

    /// With a `bound` for the radius, unless that has overflowed or underflowed.
    pub(crate) fn at_most(bound: f64, smooth: &dyn Smooth, start: &[f64]) -> Self {
        if (1e-290..1e290).contains(&bound) {
            Self { radius: bound, defect: 0.0 }
        } else {
            Self::estimate(smooth, start)
        }
    }

    pub(crate) fn is_indefinite(&self) -> bool {
        self.defect > 0.0
    }
}

/// A close upper estimate of the 2-norm of the symmetric operator `apply(vector, product)`.
///
/// Ritz values approach it from below, so a margin is added that fits how well they had settled.
/// The start is pseudo-random, because a structured one can miss the top eigenvector.
pub fn spectral_radius(dimension: usize, apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    lanczos(dimension, MOST_ITERATIONS, apply).radius
}

fn lanczos(dimension: usize, most: usize, mut apply: impl FnMut(&[f64], &mut [f64])) -> Spectrum {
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
