//! What the other crates of the workspace need of this one. It may change in any release.

pub use crate::iterate::add_curve_unless_cycles;
pub use crate::minimize::Interruptions;
pub use crate::path::screened_path;
pub use crate::request::Request;
pub use crate::solution::is_result;
pub use crate::terms::{Confined, Segment, keep_factors, segment};
