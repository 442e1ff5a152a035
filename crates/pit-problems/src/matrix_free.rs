//! Quadratics and regressions whose matrix is known only by its products.
//!
//! ```
//! use pit_problems::{Control, LinearMap, Options, Penalties, matrix_free, minimize};
//!
//! /// Twice the identity.
//! struct Double;
//!
//! impl LinearMap for Double {
//!     fn shape(&self) -> (usize, usize) {
//!         (3, 3)
//!     }
//!     fn multiply(&self, vector: &[f64], product: &mut [f64]) {
//!         product.iter_mut().zip(vector).for_each(|(to, from)| *to = 2.0 * from);
//!     }
//!     fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
//!         self.multiply(vector, product);
//!     }
//! }
//!
//! let data = matrix_free::Data::new(Double, vec![2.0, 4.0, 0.1]);
//! let problem = matrix_free::lasso(data, Penalties::default().l1(0.2))?;
//! let solution = minimize(&problem, &[0.0; 3], &Options::default(), Control::default())?;
//! assert!((solution.point[1] - 1.85).abs() < 1e-6 && solution.point[2] == 0.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use crate::quadratic::operator::quadratic;
pub use crate::regression::operator::{Data, huber, lasso, logistic};
