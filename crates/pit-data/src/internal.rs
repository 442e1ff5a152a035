//! What the other crates of the workspace need of this one. It may change in any release.

pub use crate::dataset::{ColumnNames, DatasetExt};
pub use crate::error::{check_finite, in_file};
pub use crate::matrix::MatrixExt;
