//! Matrices and data sets, as the user gives them.

mod csr;
mod dataset;
mod matrix;

pub(crate) use csr::Csr;
#[cfg_attr(not(feature = "front-end"), expect(unreachable_pub))]
pub use dataset::ColumnNames;
pub use dataset::Dataset;
pub(crate) use matrix::check_shape;
pub use matrix::{LARGEST_DIMENSION, Matrix};
