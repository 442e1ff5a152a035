//! Safe estimates of a term's Lipschitz constant.

use pit_core::support::{Random, add_scaled, norm};
use pit_linalg::internal::{MOST_LANCZOS_STEPS, Spectrum, lanczos};

use super::smooth::{Hessian, Smooth};

/// The term's own L if it has one, else the Hessian's norm. For a term that is not quadratic that is
/// sampled at and around `start` and the origin, with a wide margin.
pub(crate) fn estimate_spectrum(smooth: &dyn Smooth, start: &[f64]) -> Spectrum {
    if let Some(radius) = smooth.lipschitz() {
        return Spectrum { radius, defect: 0.0 };
    }
    let n = start.len();
    if smooth.facts().hessian != Hessian::Varying
        && let Some(curvature) = smooth.curvature(start)
    {
        return lanczos(n, MOST_LANCZOS_STEPS, |vector, product| curvature.apply(vector, product));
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
            product.iter_mut().zip(&here).for_each(|(there, here)| *there = (*there - here) / step);
        };
        lanczos(n, 24, difference).radius
    };
    // In small units, even a short difference can overflow or leave the term's domain.
    let shares = [1e-6, 1e-12, 1e-18, 1e-24, 1e-30].into_iter();
    let at_start = shares.map(|share| radius_at(start, share)).find(|radius| radius.is_finite());
    let others = [vec![0.0; n], nearby(0.2), nearby(2.0)].map(|point| radius_at(&point, 1e-6));
    // The other points may lie outside the term's domain.
    let others = others.into_iter().filter(|radius| radius.is_finite());
    Spectrum {
        radius: 1.25 * others.fold(at_start.unwrap_or(f64::INFINITY), f64::max),
        defect: 0.0,
    }
}

/// With a `bound` for the radius, unless that has overflowed or underflowed.
pub(crate) fn bounded_spectrum(bound: f64, smooth: &dyn Smooth, start: &[f64]) -> Spectrum {
    if (1e-290..1e290).contains(&bound) {
        Spectrum { radius: bound, defect: 0.0 }
    } else {
        estimate_spectrum(smooth, start)
    }
}
