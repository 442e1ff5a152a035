//! Matrices and data sets, as the user gives them.

mod csr;
mod dataset;
mod matrix;

pub(crate) use csr::Csr;
pub use dataset::{ColumnNames, Dataset};
pub(crate) use matrix::check_shape;
pub use matrix::{LARGEST_DIMENSION, Matrix};
