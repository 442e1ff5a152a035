//! What every front end does between its user's input and the solver, and after it.

mod goal;
mod instance;
mod job;
mod limits;
mod memory;
mod node;
mod summary;

pub use goal::Goal;
pub use instance::{Builder, Instance, OBSTACLE_FORMS, Start};
pub use job::{Job, first_failure};
pub use memory::MemoryBudget;
pub use node::Node;
pub use summary::{Summary, duration};
