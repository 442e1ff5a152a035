//! Leaps: T affine steps for the cost of about √T of them, or of some thirty solves.

mod check;
mod definition;
mod events;
mod history;
mod kinks;
mod leaper;
mod order;
mod polynomial;
mod rational;
mod recurrence;
mod screen;
mod spectrum;
mod transposed;

pub(crate) use definition::LEAPS;
pub(crate) use transposed::Transposed;
