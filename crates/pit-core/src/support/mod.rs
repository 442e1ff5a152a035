//! Small tools for writing steppers: scratch space, norms, reproducible randomness, safe writes.

mod file;
mod random;
mod scratch;
mod vector;

pub use file::{check_writable, write_atomically};
pub use random::Random;
pub use scratch::Scratch;
pub use vector::{add_scaled, distance, dot, norm};
