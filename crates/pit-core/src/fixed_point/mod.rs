//! The limit of the loop `u ← Φ(u)`.
//!
//! A search takes implicit steps in a secant model of Φ, each of which stands for many steps of the loop. A second search
//! then begins beside the point that was found. It shows whether that point repels, and how large an error a residual
//! stands for. Where a search fails, or the loop's own limit is asked for, the loop's path is followed, and the search
//! begins again further along. `phases.rs` has the searches and checks of that plan, and `following.rs` the path.

mod bounds;
mod candidate;
mod earlier_points;
mod ending;
mod entry;
mod following;
mod history;
mod limit;
mod map;
mod options;
mod oscillations;
mod path;
mod phases;
mod run;
mod scales;
mod search;
mod secant;
mod stability;
mod task;

pub use ending::FixedPoint;
pub(crate) use entry::LimitSolver;
pub use options::FixedPointOptions;
pub(crate) use path::Window;
pub(crate) use stability::Stability;
