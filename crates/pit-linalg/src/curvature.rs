//! What implicit coarse steps ask of a Hessian.

use std::fmt;

/// A symmetric matrix H, with whichever ways of inverting it are cheap.
pub trait Curvature: Send + Sync {
    /// Writes `H vector` into `product`.
    fn apply(&self, vector: &[f64], product: &mut [f64]);

    /// Factors `I + length · H`. With `free`, only its part on those coordinates: the others are
    /// zero in every right-hand side. That is asked for only if [`Costs::refactors`] is true.
    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError>;

    /// What a whole factor costs.
    fn costs(&self) -> Costs;

    /// The eigenbasis of H, or of its part on the `free` coordinates, if that is affordable.
    /// Momentum without restarts needs it.
    fn modes(&self, _free: Option<&[bool]>) -> Option<Box<dyn Modes>> {
        None
    }
}

/// Rough costs of a [`Factor`], which decide the kind of coarse step. The default is all zero.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Costs {
    /// Its size, or `usize::MAX` if it would take too long to form.
    pub bytes: usize,
    /// The time to form it, in gradients.
    pub factor: f64,
    /// The time of one solve, in gradients.
    pub solve: f64,
    /// It is cheap enough to form again whenever the active set changes.
    pub refactors: bool,
}

/// A factored `I + tH`.
pub trait Factor: Send + Sync {
    /// Solves in place for each of the right-hand sides that lie in `vectors` one after another.
    fn solve(&self, vectors: &mut [f64]);

    /// As [`solve`](Self::solve), where the last bits of one solution may depend on the others.
    fn solve_together(&self, vectors: &mut [f64]) {
        self.solve(vectors);
    }

    /// The number of right-hand sides that it is fastest with.
    fn lanes(&self) -> usize {
        1
    }
}

/// Why there is no [`Factor`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FactorError {
    /// A pivot was not positive.
    Indefinite,
    /// It would take too much memory or time.
    TooLarge,
}

impl fmt::Display for FactorError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Indefinite => "the matrix is indefinite",
            Self::TooLarge => "the factorisation would be too large",
        })
    }
}

impl std::error::Error for FactorError {}

/// An orthonormal eigenbasis of H. One of a part of H has as many coefficients as H has rows, and
/// those that it does not need are zero.
pub trait Modes: Send + Sync {
    /// The eigenvalues, in the order of the coefficients.
    fn eigenvalues(&self) -> &[f64];

    /// Replaces each of the stacked `vectors` by its coefficients.
    fn analyse(&self, vectors: &mut [f64]);

    /// The inverse of [`analyse`](Self::analyse).
    fn synthesise(&self, coefficients: &mut [f64]);
}
