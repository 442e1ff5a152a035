//! Leaps: T affine steps for the price of about √T of them, or of some thirty solves.

mod check;
mod history;
mod kinks;
mod leaper;
mod order;
mod polynomial;
mod rational;
mod screen;
mod spectrum;
mod transposed;
mod watch;
mod wave;

pub(crate) use leaper::Leaper;
pub(crate) use transposed::Transposed;
