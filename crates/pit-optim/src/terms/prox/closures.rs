//! A proximable term from closures.

use super::proximable::Proximable;

/// A [`Proximable`] term made of two closures.
pub struct ProxFn<V, P> {
    value: V,
    prox: P,
}

impl<V, P> ProxFn<V, P>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    P: Fn(f64, &mut [f64]) + Send + Sync,
{
    /// `value(u)` is g, and `prox(t, u)` applies the proximal map of `t g` in place.
    pub fn new(value: V, prox: P) -> Self {
        Self { value, prox }
    }
}

impl<V, P> Proximable for ProxFn<V, P>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    P: Fn(f64, &mut [f64]) + Send + Sync,
{
    fn value(&self, point: &[f64]) -> f64 {
        (self.value)(point)
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        (self.prox)(length, point);
    }
}
