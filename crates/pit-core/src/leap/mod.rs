//! Leaps: T affine steps for the cost of a few √T of them, or of some thirty solves.

mod arnoldi;
mod check;
mod definition;
mod dense;
mod end;
mod events;
mod expansion;
mod history;
mod kinks;
mod leaper;
mod order;
mod path;
mod polynomial;
mod rational;
mod recurrence;
mod screen;
mod spectrum;
mod stages;
mod transposed;

pub(crate) use definition::LEAPS;
pub(crate) use transposed::Transposed;
