//! Sparse symmetric matrices: their factors and multigrid.

mod aggregation;
mod cholesky;
mod multigrid;
mod quasi_definite;
mod schedule;

pub use cholesky::{Solves, SparseCurvature};
pub use multigrid::Aggregated;
pub use quasi_definite::{Ldlt, QuasiDefinite};
