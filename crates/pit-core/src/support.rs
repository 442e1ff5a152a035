//! Small tools for writing steppers: scratch space, SIMD, norms, reproducible randomness, safe writes.

pub use pit_linalg::{
    Fused, Random, Scratch, add_scaled, distance, dot, norm, vector_width, vectorize,
    vectorize_fused,
};

pub use crate::atomic_file::{check_writable, write_atomically};
