//! What every front end does between its user's input and the solver, and after it. It serves the command and the
//! Python package alone, and may change in any release.

mod control_groups;
mod cross_validation;
mod error_curve;
mod goal;
mod instance;
mod job;
mod launcher;
mod limits;
mod memory;
mod node;
mod plan;
mod regression;
mod rows;
mod summary;
mod system;
mod thresholds;

pub use cross_validation::{Candidate, Fold, cross_validate, deal_folds};
pub use error_curve::ErrorCurve;
pub use goal::{Goal, Iterates};
pub use instance::{Builder, Instance, OBSTACLE_FORMS, Start};
pub use job::{Job, first_failure};
pub use launcher::is_alone_in_a_shell;
pub use memory::MemoryBudget;
pub use node::Node;
pub use pit_data::internal::ColumnNames;
pub use pit_optim::internal::{Confined, Request};
pub use plan::{PlanReport, PlanRequest};
pub use regression::{LossKind, Regression};
pub use rows::{Rows, explicit_matrix};
pub use summary::{Summary, duration};
