//! The seam between the solver and the machines, and what stands behind it.

mod alike;
mod communicator;
#[cfg(feature = "mpi")]
mod mpi;
mod share;
mod simulation;

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
pub use alike::{shared_state, unlike_step};
pub(crate) use communicator::Alone;
pub use communicator::Communicator;
pub(crate) use share::Share;
pub use simulation::{Network, SimulatedRank, Tally, simulate};
