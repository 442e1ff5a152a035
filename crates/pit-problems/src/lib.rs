//! Ready-made problems for [`pit_optim`], with their SIMD kernels.
//!
//! ```
//! use pit_problems::{Control, Matrix, Options, Problem, Quadratic, iterate};
//!
//! let matrix = Matrix::from_entries(2, 2, vec![(0, 0, 1.0), (1, 1, 1000.0)])?;
//! let problem = Problem::new(Quadratic::new(matrix, vec![1.0, 1.0])?);
//! let solution = iterate(&problem, &[0.0, 0.0], 5000, &Options::default(), Control::default())?;
//! assert!((solution.point[0] - (1.0 - 0.999_f64.powi(5000))).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! All public items of [`pit_optim`], [`pit_core`] and [`pit_data`] are here too, so this is the only dependency that
//! a program needs. [`Error`] is that of `pit_data`, and `?` turns the solvers' into it.
//!
//! The default feature `archives` reads bzip2, xz, zstd, tar, zip, `.npz` and `.xlsx`.
//! The features `openblas-system` and `openblas-static` move dense factors and eigenvalues to LAPACK.
//! `mpi` turns on the one of `pit_core`.

mod costs;
mod grid;
mod kernel;
pub mod matrix_free;
mod quadratic;
mod regression;

pub use grid::{Grid, Laplace, Obstacle, ObstacleForm};
pub use pit_data::{Dataset, Error, LARGEST_DIMENSION, Matrix, io};
pub use pit_optim::{self, *};
pub use quadratic::Quadratic;
pub use regression::*;
