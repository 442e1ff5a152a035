//! The Euclidean ball.

use pit_core::Error;
use pit_core::support::norm;

use super::conic::Conic;
use super::proximable::Proximable;
use super::sets::{ROUNDING, indicator, nonnegative};

/// The constraint `‖u‖₂ ≤ radius`.
#[derive(Clone, Debug)]
pub struct Ball {
    radius: f64,
}

impl Ball {
    /// The ball about the origin.
    pub fn new(radius: f64) -> Result<Self, Error> {
        Ok(Self { radius: nonnegative("the radius", radius)? })
    }
}

impl Proximable for Ball {
    fn value(&self, point: &[f64]) -> f64 {
        indicator(norm(point) <= self.radius * (1.0 + ROUNDING))
    }

    fn prox(&self, _length: f64, point: &mut [f64]) {
        let length = norm(point);
        if length > self.radius {
            point.iter_mut().for_each(|value| *value *= self.radius / length);
        }
    }

    fn conic(&self) -> Option<Conic> {
        Some(Conic::Ball { radius: self.radius })
    }
}
