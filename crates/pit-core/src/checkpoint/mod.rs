//! Saving a run, and taking it up again.
//!
//! A checkpoint is a list of named sections, each of which holds one typed state. The first has the run's progress up
//! to its last finished piece of work. Each further one belongs to a computation within the next piece, in the order
//! in which those began. All work is deterministic, so a resumed run comes to the same computations in the same order.

mod file;
mod fingerprint;
mod format;
mod journal;
mod legacy;
mod section;
mod state;
mod words;
mod writing;

pub use file::{Checkpoint, keyed};
pub use fingerprint::Fingerprint;
pub(crate) use format::Identity;
pub use journal::Journal;
pub use legacy::Record;
pub use section::Section;
pub(crate) use state::{State, encode};
pub(crate) use writing::Row;
