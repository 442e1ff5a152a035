//! Leaps: T affine steps for the price of about √T of them, or of some thirty solves.

mod check;
mod kinks;
mod leaper;
mod order;
mod polynomial;
mod rational;
mod walk;
mod watch;
mod wave;

pub(crate) use leaper::Leaper;
