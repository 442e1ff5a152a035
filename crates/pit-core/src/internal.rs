//! What the other crates of the workspace need of this one. It may change in any release.

pub use crate::checkpoint::{Journal, Record, Section, keyed};
pub use crate::coarse::take_stage;
pub use crate::control::ControlExt;
pub use crate::key::{add_settings, as_asked, is_saved};
pub use crate::plan::{Advice, advise, asks_for_levels, planned_steps};
pub use crate::ranks::{shared_state, unlike_step};
pub use crate::resumable::{is_stopping, run_resumable};
pub use crate::route::{DEEPER_FACTOR, automatic_coarsening, first_relaxation};
