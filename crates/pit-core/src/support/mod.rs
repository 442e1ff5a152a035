//! Small tools for writing steppers: scratch space, SIMD, norms, reproducible randomness, safe writes.

mod file;
pub(crate) mod parts;
mod random;
pub(crate) mod scratch;
mod simd;
mod vector;

pub use file::{check_writable, write_atomically};
pub use random::Random;
pub use scratch::Scratch;
#[doc(hidden)]
pub use simd::instruction_set;
pub use simd::{Fused, vector_width, vectorize, vectorize_fused};
pub use vector::{add_scaled, distance, dot, norm};
