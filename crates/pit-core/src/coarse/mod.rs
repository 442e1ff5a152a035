//! Coarse steps that need nothing but the fine one.

mod chebyshev;

pub use chebyshev::{Chebyshev, take_stage};
