//! Saving a run, and taking it up again.
//!
//! A checkpoint is a journal of pages. The first holds the run's progress up to its last finished piece of
//! work. Each further one belongs to a part of the next piece, in the order in which the parts began. All work is
//! deterministic, so a resumed run comes to the same parts in the same order, and finds how far each had got.

mod file;
mod fingerprint;
mod format;
mod journal;
mod record;
mod writing;

pub use file::{Checkpoint, keyed};
pub use fingerprint::Fingerprint;
pub(crate) use format::Identity;
pub use journal::Journal;
pub use record::{Field, Fields, Record};
pub(crate) use writing::Row;
