//! What leaps and collocation share. Each makes attempts to cover many steps with few, and this folder
//! books their cost, follows their errors, and lets the loop go on where they do not pay.

mod accuracy;
mod attempt;
mod carry;
mod follow;
mod meter;
mod walk;

pub(crate) use accuracy::{UNCERTAINTY, is_accurate};
pub(crate) use attempt::{Attempt, Failure, Landing, Origin, Shortcut};
pub(crate) use carry::ROUNDINGS;
pub(crate) use follow::follow;
pub(crate) use meter::Meter;
pub(crate) use walk::{Walk, usable_spread};
