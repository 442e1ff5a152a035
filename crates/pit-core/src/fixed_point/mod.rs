//! The limit of the loop `u ← Φ(u)`.
//!
//! A search takes implicit steps in a secant model of Φ, each of which stands for many steps of the loop. A second search
//! then begins beside the point that was found. It shows whether that point repels, and how large an error a residual
//! stands for. Where a search fails, or the loop's own limit is asked for, the loop's path is followed, and the search
//! begins again further along. `phases.rs` has that plan.

mod anchors;
mod bounds;
mod ending;
mod entry;
mod history;
mod limit;
mod map;
mod options;
mod oscillations;
mod path;
mod phases;
mod scales;
mod search;
mod secant;
mod stability;
mod subject;

pub use ending::FixedPoint;
pub(crate) use entry::LimitSolver;
pub use options::FixedPointOptions;
pub(crate) use path::Window;
pub(crate) use stability::Stability;
