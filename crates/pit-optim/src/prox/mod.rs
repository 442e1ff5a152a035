//! The proximable term g, and ready-made ones.

mod ball;
mod group_l1;
mod separable;
mod simplex;

pub use ball::Ball;
pub use group_l1::GroupL1;
pub(crate) use separable::Segment;
pub use separable::{Piece, Separable, bounds, l1, obstacle_penalty};
pub use simplex::Simplex;

use crate::Error;

/// How far outside a set a point may lie by rounding, relative to the set's size.
const ROUNDING: f64 = 1e-12;

/// A closed convex function whose proximal map is cheap.
pub trait Proximable: Send + Sync {
    /// g at `point`; infinite outside its domain.
    fn value(&self, point: &[f64]) -> f64;

    /// Replaces `point` by the minimiser of `length · g(x) + ½‖x − point‖²`.
    fn prox(&self, length: f64, point: &mut [f64]);

    /// Checks that the term fits a problem with this many unknowns.
    fn check(&self, _dimension: usize) -> Result<(), Error> {
        Ok(())
    }

    /// The term as a [`Separable`] one, which kernels and coarse steps can see into.
    fn separable(&self) -> Option<&Separable> {
        None
    }
}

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

fn nonnegative(name: &str, value: f64) -> Result<f64, Error> {
    if value >= 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(Error::Invalid(format!("{name} must be a finite number, 0 or more, not {value}")))
}

fn indicator(inside: bool) -> f64 {
    if inside { 0.0 } else { f64::INFINITY }
}
