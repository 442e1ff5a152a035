//! Between the states of two levels, where the coarser has fewer values.

use crate::error::StepError;

/// The way to a level whose states are smaller than those of the level above it, for
/// [`Solver::transfer`](crate::Solver::transfer). Both maps must be linear.
///
/// The coarse level corrects only what it can hold. The steps of an interval must damp the rest, as diffusion
/// does with what is too fine for a coarser grid.
pub trait Transfer: Sync {
    /// The length of a coarse state.
    fn dimension(&self) -> usize;

    /// Writes the `coarse` form of a `fine` state, in place of whatever is there.
    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<(), StepError>;

    /// Writes the `fine` form of a `coarse` state, or of a correction.
    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<(), StepError>;

    /// Writes the start from which the coarse level makes its first guess. The default restricts.
    fn start(&self, fine: &[f64], coarse: &mut [f64]) -> Result<(), StepError> {
        self.restrict(fine, coarse)
    }

    /// Whether it is known that all that the coarse level cannot hold shrinks by a quarter or more in the span of its
    /// step. Only then does the solver rely on a step being [dissipative](crate::Properties::dissipative).
    fn loses_only_fast_errors(&self) -> bool {
        false
    }
}

/// A [`Transfer`] made of two closures.
pub struct TransferFn<R, I> {
    dimension: usize,
    restrict: R,
    interpolate: I,
}

impl<R, I> TransferFn<R, I>
where
    R: Fn(&[f64], &mut [f64]) + Sync,
    I: Fn(&[f64], &mut [f64]) + Sync,
{
    /// To states of this `dimension`, by `restrict(fine, coarse)`, and back by `interpolate(coarse, fine)`.
    pub fn new(dimension: usize, restrict: R, interpolate: I) -> Self {
        Self { dimension, restrict, interpolate }
    }
}

impl<R, I> Transfer for TransferFn<R, I>
where
    R: Fn(&[f64], &mut [f64]) + Sync,
    I: Fn(&[f64], &mut [f64]) + Sync,
{
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<(), StepError> {
        (self.restrict)(fine, coarse);
        Ok(())
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<(), StepError> {
        (self.interpolate)(coarse, fine);
        Ok(())
    }
}
