//! The smooth term f.

use std::sync::Arc;

use crate::anatomy::Anatomy;
use crate::prox::Separable;
use crate::{Curvature, Kernel};

/// A convex function with a Lipschitz gradient. Three methods are required; each of the others
/// makes some solver faster.
pub trait Smooth: Send + Sync {
    /// The number of unknowns.
    fn dimension(&self) -> usize;

    /// f at `point`.
    fn value(&self, point: &[f64]) -> f64;

    /// Writes ∇f at `point` into `gradient`.
    fn gradient(&self, point: &[f64], gradient: &mut [f64]);

    /// The gradient's Lipschitz constant L, or a bound on it. It is estimated if absent.
    fn lipschitz(&self) -> Option<f64> {
        None
    }

    /// What else is known.
    fn facts(&self) -> Facts {
        Facts::default()
    }

    /// The Hessian at `point`, for implicit coarse steps. Without it they are Chebyshev steps.
    fn curvature(&self, _point: &[f64]) -> Option<Arc<dyn Curvature>> {
        None
    }

    /// A fast form of the step `u ↦ prox(u − step_size ∇f(u))`. If the term cannot fuse this `prox`
    /// it returns `None`, and is asked again without one.
    fn kernel(&self, _step_size: f64, _prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        None
    }

    /// The term as a mean over samples, for SGD.
    fn samples(&self) -> Option<&dyn Samples> {
        None
    }

    /// Why f has no minimiser although it is bounded below, if `point` proves that.
    fn no_minimiser(&self, _point: &[f64]) -> Option<String> {
        None
    }

    /// The inside of a term that is made of a matrix.
    #[doc(hidden)]
    fn anatomy(&self) -> Option<&dyn Anatomy> {
        None
    }

    /// A lower bound on the Hessian near `point`, if all unknowns have the same unit.
    #[doc(hidden)]
    fn least_curvature(&self, _point: &[f64]) -> Option<f64> {
        None
    }
}

/// What is known about a [`Smooth`] term. The default claims nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Facts {
    /// What [`Smooth::curvature`] returns.
    pub hessian: Hessian,
    /// The term is convex and bounded below by construction, so neither needs testing.
    pub well_posed: bool,
    /// About the least eigenvalue of the Hessian. It tells how many levels are of use.
    pub strong_convexity: Option<f64>,
}

/// How a term's [`Curvature`] relates to its Hessian.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hessian {
    /// It is the Hessian at the point asked for.
    #[default]
    Varying,
    /// It is the Hessian everywhere: the term is quadratic.
    Constant,
    /// It is the same everywhere, and an upper bound on the Hessian.
    Bounded,
}

/// A smooth term that is a mean over samples.
pub trait Samples: Send + Sync {
    /// The number of samples.
    fn count(&self) -> usize;

    /// The largest Lipschitz constant of one sample's gradient.
    fn largest_lipschitz(&self) -> f64;

    /// Writes the gradient of the mean over `rows`, which may repeat, into `gradient`.
    fn sample_gradient(
        &self,
        rows: &mut dyn ExactSizeIterator<Item = usize>,
        point: &[f64],
        gradient: &mut [f64],
    );
}

/// A [`Smooth`] term made of two closures.
pub struct SmoothFn<V, G> {
    dimension: usize,
    value: V,
    gradient: G,
    lipschitz: Option<f64>,
}

impl<V, G> SmoothFn<V, G>
where
    V: Fn(&[f64]) -> f64 + Send + Sync,
    G: Fn(&[f64], &mut [f64]) + Send + Sync,
{
    /// `value(u)` is f, and `gradient(u, out)` writes ∇f.
    pub fn new(dimension: usize, value: V, gradient: G) -> Self {
        Self { dimension, value, gradient, lipschitz: None }
    }

    /// States L, in place of an estimate.
    #[must_use]
    pub fn with_lipschitz(self, lipschitz: f64) -> Self {
        Self { lipschitz: Some(lipschitz), ..self }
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
}
