//! The linear algebra beneath pit: vectors, SIMD, work space, Krylov methods and factorisations.
//!
//! `pit-core` and `pit-optim` re-export what their users need of it. Every sum has a fixed order, so no result
//! depends on the number of threads.
//!
//! The features `openblas-system` and `openblas-static` move dense factors and eigenvalues to LAPACK.

mod arnoldi;
mod basis;
mod conjugate_gradients;
mod costs;
mod csr;
mod curvature;
mod dense;
mod gmres;
#[doc(hidden)]
pub mod internal;
mod lanczos;
mod linear_map;
mod operator;
mod parts;
mod random;
mod scratch;
mod simd;
mod sparse;
mod vector;

pub use curvature::{Costs, Curvature, Factor, FactorError, Modes};
pub use lanczos::spectral_radius;
pub use linear_map::LinearMap;
pub use operator::{LinearOperator, Preconditioned};
pub use random::Random;
pub use scratch::Scratch;
pub use simd::{Fused, vector_width, vectorize, vectorize_fused};
pub use vector::{add_scaled, distance, dot, norm};
