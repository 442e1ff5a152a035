//! The derivatives of a function of the trajectory. The run records a tape, and the adjoint iteration goes back
//! along it, over each part by the route that the run took.

mod backward;
mod eligible;
mod entry;
mod limit;
mod states;
mod ties;
mod unwind;

pub use entry::{AdjointSolver, Derivatives};
pub use limit::LimitDerivatives;
