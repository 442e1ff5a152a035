//! Gradient steps of a matrix on many states at once.

mod dense;
mod ordering;
mod sliced;
mod sparse;

pub(crate) use dense::DenseKernel;
pub(crate) use ordering::{by_length, inverse};
pub(crate) use sliced::{Ends, Sliced};
pub(crate) use sparse::{SparseKernel, Update, at_width, lanes};
