//! A smooth term that is defined only within bounds.

use pit_core::support::add_scaled;

use super::prox::Separable;
use super::smooth::Smooth;

/// Never asks its `term` about a point outside the `bounds`, where coarse steps and differences may stray.
/// There the gradient is continued by reflection, which is exact for a quadratic.
pub struct Confined<S> {
    /// The term.
    pub term: S,
    /// Its domain.
    pub bounds: Separable,
}

impl<S> Confined<S> {
    fn nearest(&self, point: impl Iterator<Item = f64>) -> Vec<f64> {
        point.enumerate().map(|(at, value)| self.bounds.piece(at).project(value)).collect()
    }
}

impl<S: Smooth> Smooth for Confined<S> {
    fn dimension(&self) -> usize {
        self.term.dimension()
    }

    fn value(&self, point: &[f64]) -> f64 {
        if !point.iter().all(|value| value.is_finite()) {
            return f64::NAN;
        }
        self.term.value(&self.nearest(point.iter().copied()))
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        if !point.iter().all(|value| value.is_finite()) {
            return gradient.fill(f64::NAN);
        }
        let nearest = self.nearest(point.iter().copied());
        self.term.gradient(&nearest, gradient);
        if nearest != point {
            let mirrored = nearest.iter().zip(point).map(|(near, far)| near + (near - far));
            let mut change = vec![0.0; point.len()];
            self.term.gradient(&self.nearest(mirrored), &mut change);
            add_scaled(&mut change, -1.0, gradient);
            add_scaled(gradient, -1.0, &change);
        }
    }
}
