//! The size and the cost of a Krylov basis.

use super::definition::{CostModel, DENSE_SPEED};
use super::leaps::{LEAP_SET_UP, RECURRENCE_CALL};

/// The most vectors in a basis. Twice as many would save few calls, for twice the work in each.
const BASIS: usize = 128;
/// A basis has at most this many bytes, or this many vectors if that is more. Then a run on a million values holds fewer than
/// 150 states.
const BASIS_MEMORY: (usize, usize) = (512 << 20, 72);
/// With fewer vectors a basis gains nothing.
pub(super) const SMALLEST_BASIS: usize = 16;
/// Work for each value to orthogonalise against one vector.
const ORTHOGONALISING: f64 = 0.4;
/// The first basis of a leap may gain nothing. So it may take one in this many of the loop's time, even for the cheapest step.
const FIRST_BASIS: f64 = 12.0;
/// The states that a leap holds beside its basis, with those of the run.
const BESIDE_BASIS: usize = 24;
/// Operations over n³ for a matrix's Hessenberg form and its eigenvalues.
const DENSE_REDUCTION: f64 = 20.0;

pub(crate) struct Overhead {
    /// For the cheapest step that this one may be.
    pub(crate) possible: f64,
    /// The same if the step's cost is declared, and else zero.
    pub(crate) known: f64,
}

impl CostModel {
    /// The most products in a basis, for a method that holds so many `other` states.
    pub(super) fn basis(&self, other: usize) -> usize {
        let state = 8 * self.dimension;
        let fitting = (self.memory / state).saturating_sub(other + 1);
        (BASIS_MEMORY.0 / state).clamp(BASIS_MEMORY.1, BASIS).min(fitting)
    }

    /// The vectors that a polynomial or rational leap may keep, for the iterates within it.
    pub(crate) fn dense_basis(&self) -> usize {
        let state = 8 * self.dimension;
        let fitting = (self.memory / state).saturating_sub(2 * BESIDE_BASIS);
        (BASIS_MEMORY.0 / state).max(BASIS_MEMORY.1).min(fitting)
    }

    /// What each of them costs, for so many `iterates`.
    pub(crate) fn of_dense_output(&self, iterates: usize) -> f64 {
        ORTHOGONALISING * (iterates * self.dimension) as f64 / self.step
    }

    pub(crate) fn leap_basis(&self) -> usize {
        let work = self.steps as f64 * self.cheapest_step / FIRST_BASIS;
        let affordable = (2.0 * work / (ORTHOGONALISING * self.dimension as f64)).sqrt();
        self.basis(BESIDE_BASIS).min(affordable as usize)
    }

    pub(crate) fn has_arnoldi_leaps(&self) -> bool {
        self.leap_basis() >= SMALLEST_BASIS.min(self.dimension)
    }

    /// The work on a full basis, over that of its calls, with so many periods for each vector.
    pub(crate) fn basis_overhead(&self, stride: usize) -> Overhead {
        let size = self.leap_basis() as f64;
        let work = size * (0.5 * ORTHOGONALISING * self.dimension as f64 + size * DENSE_SPEED);
        let possible = work / ((stride * self.period) as f64 * self.cheapest_step);
        Overhead { possible, known: if self.cheapest_step == self.step { possible } else { 0.0 } }
    }

    /// What a vector costs that makes a basis this `size`.
    pub(crate) fn of_orthogonalising(&self, size: usize) -> f64 {
        self.of_work(ORTHOGONALISING * (size * self.dimension) as f64 + RECURRENCE_CALL)
    }

    /// What it costs to take so many `steps` with its Hessenberg matrix, by squaring.
    pub(crate) fn of_projection(&self, size: usize, steps: usize) -> f64 {
        let each = 2.0 * (size as f64).powi(2) * (size + 2 * SMALLEST_BASIS) as f64 / DENSE_SPEED;
        self.of_work(f64::from(steps.max(2).ilog2()) * (each + LEAP_SET_UP.1))
    }

    pub(crate) fn of_eigenvalues(&self, size: usize) -> f64 {
        self.of_work(DENSE_REDUCTION * (size as f64).powi(3) / DENSE_SPEED)
    }
}
