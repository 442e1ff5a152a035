//! The surroundings of a run.

use crate::checkpoint::Checkpoint;
use crate::observer::{Event, Observer};
use crate::ranks::{Alone, Communicator};

/// The surroundings of a run. None of them changes its numbers.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Control<'a> {
    /// Who watches.
    pub observer: Option<&'a dyn Observer>,
    /// The ranks that share the intervals. Each must make the same call with the same input.
    pub ranks: Option<&'a dyn Communicator>,
    /// Where progress is saved.
    pub checkpoint: Option<&'a Checkpoint>,
}

impl<'a> Control<'a> {
    /// Sets who watches.
    #[must_use]
    pub fn observer(self, observer: &'a dyn Observer) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Sets the ranks that share the intervals.
    #[must_use]
    pub fn ranks(self, ranks: &'a dyn Communicator) -> Self {
        Self { ranks: Some(ranks), ..self }
    }

    /// Sets where progress is saved.
    #[must_use]
    pub fn checkpoint(self, checkpoint: &'a Checkpoint) -> Self {
        Self { checkpoint: Some(checkpoint), ..self }
    }
}

/// What a solver does with its [`Control`], whichever parts the user has set.
pub trait ControlExt<'a> {
    /// The ranks, or this process alone.
    fn communicator(&self) -> &'a dyn Communicator;

    /// Whether the observer has asked to stop.
    fn is_interrupted(&self) -> bool;

    /// Tells the observer.
    fn emit(&self, event: &Event<'_>);

    /// Tells it of an [`Event::Cycled`], which other crates cannot construct.
    fn emit_cycled(&self, cycle: usize, residual: f64, point: Option<&[f64]>) {
        self.emit(&Event::Cycled { cycle, residual, point });
    }
}

impl<'a> ControlExt<'a> for Control<'a> {
    fn communicator(&self) -> &'a dyn Communicator {
        self.ranks.unwrap_or(&Alone)
    }

    fn is_interrupted(&self) -> bool {
        self.observer.is_some_and(Observer::interrupted)
    }

    fn emit(&self, event: &Event<'_>) {
        if let Some(observer) = self.observer {
            observer.observe(event);
        }
    }
}
