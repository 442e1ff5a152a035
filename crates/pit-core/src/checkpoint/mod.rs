//! Saving a run, and taking it up again.

mod file;
mod fingerprint;
mod format;
mod record;
mod saver;

pub use file::{Checkpoint, keyed};
pub use fingerprint::Fingerprint;
pub use record::Record;
pub use saver::Saver;
