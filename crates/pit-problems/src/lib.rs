//! Ready-made problems for [`pit_optim`], with their SIMD kernels, factorisations and file formats.
//!
//! ```
//! use pit_optim::{Control, Options, Problem, iterate};
//! use pit_problems::{Matrix, Quadratic};
//!
//! let matrix = Matrix::from_entries(2, 2, vec![(0, 0, 1.0), (1, 1, 1000.0)])?;
//! let problem = Problem::new(Quadratic::new(matrix, vec![1.0, 1.0])?);
//! let solution = iterate(&problem, &[0.0, 0.0], 5000, &Options::default(), Control::default())?;
//! assert!((solution.point[0] - (1.0 - 0.999_f64.powi(5000))).abs() < 1e-8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features `openblas-system` and `openblas-static` move dense factors and eigenvalues to LAPACK.

mod dense;
mod error;
mod grid;
pub mod io;
mod matrix;
mod quadratic;
mod regression;
mod sparse;
mod symmetry;

pub use error::Error;
pub use grid::{Grid, Laplace, Obstacle, ObstacleForm};
pub use matrix::{LARGEST_DIMENSION, Matrix};
pub use quadratic::Quadratic;
pub use regression::{Dataset, Penalties, lasso, logistic};
