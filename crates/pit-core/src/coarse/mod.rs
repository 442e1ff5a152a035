//! Coarse steps that need nothing but the fine one.

mod chebyshev;
mod levels;

pub use chebyshev::{Chebyshev, take_stage};
pub(crate) use levels::{CoarseLevel, Makers};
