//! How a round ends, if not with a new point.

use pit_core::internal::ControlExt;
use pit_core::{Control, Error};

pub(super) enum Abort {
    Interrupted,
    Diverged,
    Failed(Error),
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) fn poll(control: Control<'_>) -> Result<(), Abort> {
    if control.is_interrupted() { Err(Abort::Interrupted) } else { Ok(()) }
}
