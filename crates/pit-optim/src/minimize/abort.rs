//! How a round ends, if not with a new point.

use pit_core::internal::ControlExt;
use pit_core::{Control, Error, Event, Observer};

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

/// For states of this `length`: a fraction of a millisecond's work with a sparse matrix.
pub(super) fn steps_between_polls(length: usize) -> usize {
    ((1 << 18) / length).clamp(1, 128)
}

/// The observer of a solve within a solve. It stops with its caller, whose own observer hears nothing of it.
pub struct Interruptions<'a>(pub Option<&'a dyn Observer>);

impl Observer for Interruptions<'_> {
    fn observe(&self, _event: &Event<'_>) {}

    fn interrupted(&self) -> bool {
        self.0.is_some_and(Observer::interrupted)
    }
}
