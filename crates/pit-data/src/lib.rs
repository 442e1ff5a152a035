//! Matrices and data sets, and the files that they are read from.
//!
//! ```no_run
//! let data = pit_data::io::read_dataset("houses.csv", Some("price"))?;
//! println!("{:?} for {} rows", data.feature_names(), data.targets.len());
//! # Ok::<(), pit_data::Error>(())
//! ```
//!
//! `pit-problems` re-exports all of it. The default feature `archives` reads bzip2, xz, zstd, tar, zip, `.npz` and `.xlsx`.

mod dataset;
mod error;
#[doc(hidden)]
pub mod internal;
pub mod io;
mod matrix;

pub use dataset::Dataset;
pub use error::Error;
pub use matrix::{LARGEST_DIMENSION, Matrix};
