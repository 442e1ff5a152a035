//! Sparse symmetric matrices: the Cholesky factor and multigrid.

mod aggregation;
mod cholesky;
mod multigrid;
mod schedule;

pub use cholesky::{Solves, SparseCurvature};
pub use multigrid::Aggregated;
