//! The `pit` command, which the Python package installs too.
//!
//! The command is the product of this crate. This library is not part of its stable interface.

mod args;
mod coefficients;
mod command;
mod figure;
#[doc(hidden)]
pub mod internal;
mod interrupt;
mod launch;
mod load;
mod output;
mod plan;
mod progress;
mod report;
mod save;
mod series;
mod solve;
mod svg;
