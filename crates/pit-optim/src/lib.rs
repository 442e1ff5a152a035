//! First-order methods for `min f(u) + g(u) + h(Ku)`, parallel in the iteration.
//!
//! A [`Problem`] is a [`Smooth`] term f and [`Proximable`] terms g and h, where K is a [`LinearMap`]. [`iterate`] finds the N-th
//! iterate of a [`Method`] by the fastest route; [`minimize`] finds a minimiser when N is unknown.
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
//! let options = Options::default().tolerance(1e-10);
//! let solution = minimize(&problem, &[0.0, 0.0], &options, Control::default())?;
//! assert!((solution.point[0] - 3.0).abs() < 1e-6 && solution.point[1] == 0.0);
//! # Ok::<(), pit_optim::Error>(())
//! ```
//!
//! All public items of [`pit_core`] are here too, so this is the only dependency that a program needs.
//! The feature `mpi` turns on the one of `pit_core`.

mod certificate;
mod coarse;
mod constrained;
#[doc(hidden)]
pub mod internal;
mod iterate;
mod methods;
mod minimiser;
mod minimize;
mod newton;
mod options;
mod path;
mod prepared;
mod program;
mod request;
mod route;
mod sensitivity;
mod solution;
mod step;
pub mod structure;
mod terms;

pub use iterate::{Iteration, iterate};
pub use methods::{Method, Sampling};
pub use minimiser::minimize;
pub use options::{Coarse, Options, Strategy};
pub use path::{PathEnd, PathPoint, l1_path, l1_path_at};
pub use pit_core::{self, *};
pub use sensitivity::{Sensitivity, differentiate};
pub use solution::{CurvePoint, EarlierIterate, Solution};
pub use step::Momentum;
pub use terms::{
    Costs, Curvature, Factor, FactorError, Facts, Hessian, Kernel, LinearMap, Modes, Problem,
    Proximable, Samples, Smooth, SmoothFn, prox, spectral_radius, vector_width, vectorize,
};
