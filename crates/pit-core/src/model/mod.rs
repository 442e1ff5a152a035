//! Predictions for MGRIT: its convergence on a linear problem, its speedup by a formula that ignores communication, and a
//! simulated cluster that does not.

mod convergence;
mod intervals;
mod speedup;

pub use convergence::two_level_bound;
pub use speedup::{Plan, SpeedupModel};

pub use crate::ranks::{Network, SimulatedRank, Tally, simulate};
