//! What leaps and collocation share. Each makes attempts to cover many steps with few, and this folder
//! books their cost, follows their errors, and lets the loop go on where they do not pay.

mod attempt;
mod carry;
mod follow;
mod meter;

pub(crate) use attempt::{Attempt, Failure, Landing, Origin, Shortcut};
pub(crate) use follow::{follow, is_accurate};
pub(crate) use meter::Meter;
