//! The proximable term g.

use pit_core::Error;
use pit_core::support::vectorize;

use super::conic::Conic;
use super::separable::Separable;
use super::sets::indicator;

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

    /// The term as one that an interior point method knows. A problem with constraints is then solved by that.
    fn conic(&self) -> Option<Conic> {
        None
    }
}

/// The `term` at a point that its prox has given. A projection may end just outside its set, which counts as inside.
pub(crate) fn value_near(term: &dyn Proximable, point: &[f64]) -> f64 {
    Some(term.value(point)).filter(|value| !value.is_infinite()).unwrap_or(0.0)
}

impl Proximable for Separable {
    fn value(&self, point: &[f64]) -> f64 {
        let term = |(at, &value): (usize, &f64)| {
            let piece = self.piece(at);
            piece.cost(value) + indicator(piece.project(value) == value)
        };
        point.iter().enumerate().map(term).sum()
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        match self.uniform().map(|piece| piece.scaled(length)) {
            Some(piece) => vectorize(
                #[inline(always)]
                move || point.iter_mut().for_each(|value| *value = piece.prox(*value)),
            ),
            None => point
                .iter_mut()
                .zip(&self.pieces)
                .for_each(|(x, piece)| *x = piece.scaled(length).prox(*x)),
        }
    }

    fn check(&self, dimension: usize) -> Result<(), Error> {
        self.check_length(dimension)
    }

    fn separable(&self) -> Option<&Separable> {
        Some(self)
    }
}
