//! A smooth term from closures.

use super::smooth::{Facts, Smooth};

/// A [`Smooth`] term made of two closures.
pub struct SmoothFn<V, G> {
    dimension: usize,
    value: V,
    gradient: G,
    lipschitz: Option<f64>,
    facts: Facts,
}

impl<V, G> SmoothFn<V, G>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    G: Fn(&[f64], &mut [f64]) + Send + Sync,
{
    /// `value(u)` is f, and `gradient(u, out)` writes ∇f.
    pub fn new(dimension: usize, value: V, gradient: G) -> Self {
        Self { dimension, value, gradient, lipschitz: None, facts: Facts::default() }
    }

    /// States L, in place of an estimate.
    #[must_use]
    pub fn with_lipschitz(self, lipschitz: f64) -> Self {
        Self { lipschitz: Some(lipschitz), ..self }
    }

    /// Declares a [smooth gradient](Facts::smooth_gradient).
    #[must_use]
    pub fn with_smooth_gradient(self) -> Self {
        Self { facts: Facts { smooth_gradient: true, ..self.facts }, ..self }
    }
}

impl<V, G> Smooth for SmoothFn<V, G>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    G: Fn(&[f64], &mut [f64]) + Send + Sync,
{
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value(&self, point: &[f64]) -> f64 {
        (self.value)(point)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        (self.gradient)(point, gradient);
    }

    fn lipschitz(&self) -> Option<f64> {
        self.lipschitz
    }

    fn facts(&self) -> Facts {
        self.facts
    }
}
