//! What the other crates of the workspace need of this one. It may change in any release.

pub use crate::checkpoint::{Record, Saver, keyed};
pub use crate::control::ControlExt;
pub use crate::key::add_settings;
pub use crate::route::{DEEPER_FACTOR, automatic_coarsening, first_relaxation};
