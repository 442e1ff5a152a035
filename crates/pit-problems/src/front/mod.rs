//! What every front end does between its user's input and the solver, and after it.

mod instance;
mod job;
mod memory;
mod summary;

pub use instance::{Builder, Instance, OBSTACLE_FORMS, Start};
pub use job::{Goal, Job, first_failure};
pub use memory::MemoryBudget;
pub use summary::{Summary, duration};
