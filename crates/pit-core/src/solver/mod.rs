//! The entry point.

mod entry;
mod set_up;

pub use entry::Solver;
