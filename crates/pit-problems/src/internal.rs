//! What the front ends need of this crate. It may change in any release.

pub use pit_optim::internal::{Confined, Request};

pub use crate::data::ColumnNames;
pub use crate::front::*;
