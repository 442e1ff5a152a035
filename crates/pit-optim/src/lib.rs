//! First-order methods for `min f(u) + g(u)`, parallel in the iteration.
//!
//! A [`Problem`] is a [`Smooth`] term f and a [`Proximable`] term g. [`iterate`] finds the N-th
//! iterate of a [`Method`] all at once; [`minimize`] finds a minimiser when N is unknown.
//!
//! ```
//! use pit_optim::{Control, Options, Problem, SmoothFn, minimize, prox};
//!
//! let f = SmoothFn::new(
//!     2,
//!     |u| (u[0] - 3.0).powi(2) + 100.0 * (u[1] + 1.0).powi(2),
//!     |u, gradient| gradient.copy_from_slice(&[2.0 * (u[0] - 3.0), 200.0 * (u[1] + 1.0)]),
//! );
//! let problem = Problem::new(f).plus(prox::bounds(&[0.0], &[f64::INFINITY])?)?;
//! let solution = minimize(&problem, &[0.0, 0.0], &Options::default(), Control::default())?;
//! assert!((solution.point[0] - 3.0).abs() < 1e-6 && solution.point[1] == 0.0);
//! # Ok::<(), pit_optim::Error>(())
//! ```

#[doc(hidden)]
pub mod anatomy;
mod coarse;
mod curvature;
mod descent;
mod iteration;
mod kernel;
mod methods;
mod minimize;
mod options;
mod problem;
pub mod prox;
mod smooth;
mod solution;
mod spectrum;

pub use curvature::{Costs, Curvature, Factor, FactorError, Modes};
pub use iteration::{Iteration, iterate};
pub use kernel::{Kernel, instruction_set, vector_width, vectorize};
pub use minimize::minimize;
pub use options::{Coarse, Method, Momentum, Options, Sampling, Strategy};
pub use pit_core::{Control, Error, Settings, Status};
pub use problem::Problem;
pub use prox::Proximable;
pub use smooth::{Facts, Hessian, Samples, Smooth, SmoothFn};
pub use solution::Solution;
pub use spectrum::spectral_radius;
