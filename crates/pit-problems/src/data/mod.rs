//! Matrices and data sets, as the user gives them.

mod csr;
mod dataset;
mod matrix;

pub(crate) use csr::Csr;
pub(crate) use dataset::ColumnNames;
pub use dataset::Dataset;
pub(crate) use matrix::check_shape;
pub use matrix::{LARGEST_DIMENSION, Matrix};
