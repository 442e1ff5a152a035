//! Sparse matrices: the lane kernel, the Cholesky factor and multigrid.

mod aggregation;
mod cholesky;
mod kernel;
mod multigrid;
mod ordering;
mod schedule;
mod sliced;

pub(crate) use cholesky::{Solves, SparseCurvature};
pub(crate) use kernel::{SparseKernel, Update, at_width, lanes};
pub(crate) use multigrid::Aggregated;
pub(crate) use ordering::{by_length, inverse};
pub(crate) use sliced::{Ends, Sliced};
