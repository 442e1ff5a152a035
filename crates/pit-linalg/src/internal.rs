//! What the other crates of the workspace need of this one. It may change in any release.

pub use crate::arnoldi::Arnoldi;
pub use crate::basis::{add_combinations, normalise, orthogonalise_twice, recombine};
pub use crate::conjugate_gradients::ConjugateGradients;
pub use crate::costs::{THREAD_PART, THREADED_STEP};
pub use crate::csr::Csr;
pub use crate::dense::*;
pub use crate::gmres::{GmresSolution, gmres};
pub use crate::lanczos::{MOST_LANCZOS_STEPS, Spectrum, lanczos};
pub use crate::linear_map::{check_transpose, entries_of};
pub use crate::parts::{each_part, sum_parts};
pub use crate::scratch::keeping_all_scratch;
pub use crate::simd::instruction_set;
pub use crate::sparse::*;
pub use crate::vector::max_norm;
