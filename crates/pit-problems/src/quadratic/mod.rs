//! The quadratic of a user's matrix.

pub(crate) mod operator;
mod storage;
mod symmetry;
mod term;

pub use term::Quadratic;
pub(crate) use term::value_from_gradient;
