//! What the rest of the workspace needs of this crate. It may change in any release.

pub use crate::command::main;
pub use crate::svg::{Panel, Stroke, numbered, on_line, svg};
