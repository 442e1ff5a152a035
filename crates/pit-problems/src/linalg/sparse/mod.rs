//! Sparse matrices: the lane kernel and the Cholesky factor.

mod cholesky;
mod kernel;
mod ordering;
mod schedule;
mod sliced;

pub(crate) use cholesky::SparseCurvature;
pub(crate) use kernel::{SparseKernel, Update, at_width, lanes};
pub(crate) use ordering::{by_length, inverse};
pub(crate) use sliced::{Ends, Sliced};
