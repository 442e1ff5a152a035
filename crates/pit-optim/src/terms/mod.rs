//! The terms f, g and h, what they can tell a solver, and their sum.

mod closures;
mod composite;
mod confined;
mod form;
mod kept;
mod kernel;
mod levels;
mod linearisation;
mod pointers;
mod problem;
pub mod prox;
mod refit;
mod smooth;
mod spectrum;
mod units;

pub use closures::SmoothFn;
pub use confined::Confined;
pub use form::QuadraticForm;
pub use kernel::Kernel;
pub use levels::{Coarsening, Coupling, Interpolation};
pub use linearisation::Linearisation;
pub(crate) use pit_linalg::internal::Spectrum;
pub use pit_linalg::{
    Costs, Curvature, Factor, FactorError, LinearMap, Modes, spectral_radius, vector_width,
    vectorize,
};
pub(crate) use pit_linalg::{LinearOperator, Preconditioned};
pub use problem::{Problem, keep_factors};
pub use prox::Proximable;
pub use prox::piece::{Segment, segment};
pub use refit::{Refit, RefitLimits};
pub use smooth::{
    Facts, Hessian, LinearModel, MatrixTerm, Mesh, Multilevel, Samples, Smooth, Unpenalised,
};
pub(crate) use spectrum::{bounded_spectrum, estimate_spectrum};
pub(crate) use units::nearest_power;
pub use units::{Centring, Units};
