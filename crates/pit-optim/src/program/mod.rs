//! A problem as a quadratic program with explicit matrices, and the solvers that need those. They only propose points.
//!
//! The program is `min ½xᵀPx + qᵀx + Σ piece_j(x_j) + Σ piece_i((Kx)_i)`, and some rows may share a cone.

mod active_set;
mod coordinates;
mod interior_point;
mod matrices;
mod scaled;
mod sizes;
mod statement;

pub(crate) use active_set::{ActiveSet, polished};
pub(crate) use coordinates::Coordinates;
pub(crate) use interior_point::{AIM, Attempt, Claim, MOST_ITERATIONS, interior_point, solved};
pub(crate) use matrices::saddle_matrix;
pub(crate) use scaled::{PrimalDual, Program};
pub(crate) use sizes::{guessed_size, largest_bound};
pub(crate) use statement::{Statement, explicit_rows, quadratic_form};
