//! The surroundings of a run.

use crate::checkpoint::{Checkpoint, Fingerprint, Journal};
use crate::error::Error;
use crate::observer::{Event, Observer};
use crate::ranks::{Alone, Communicator};

/// The surroundings of a run. None of them changes its numbers.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Control<'a> {
    /// Who watches.
    pub observer: Option<&'a dyn Observer>,
    /// The ranks that share the intervals. Each must make the same call with the same input, which is checked.
    pub ranks: Option<&'a dyn Communicator>,
    /// Where progress is saved.
    pub checkpoint: Option<&'a Checkpoint>,
    /// The checkpoint, once a run has opened it. Any solver that is given this is a part of that run.
    pub(crate) journal: Option<&'a Journal>,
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

    /// The same surroundings, for the parts of the run that has opened the checkpoint as `journal`.
    #[must_use]
    fn journal(self, journal: Option<&'a Journal>) -> Self;

    /// Saves what has been written to the journal, if that is `urgent` or worth its cost. All ranks must call it.
    fn save(&self, urgent: bool);

    /// The memory to plan with, the least `bytes` of any rank. A resumed run takes no more than it began with,
    /// so that its plan stays the same.
    fn memory(&self, bytes: Option<usize>) -> Option<usize>;

    /// Fails on all ranks unless they `describe` the same run. Otherwise they could wait for each other for ever.
    fn check_alike(&self, describe: impl FnOnce(&mut Fingerprint)) -> Result<(), Error>;

    /// The first rank that describes another run than rank 0.
    fn first_unlike(&self, describe: impl FnOnce(&mut Fingerprint)) -> Option<usize>;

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

    fn journal(self, journal: Option<&'a Journal>) -> Self {
        Self { checkpoint: None, journal, ..self }
    }

    fn save(&self, urgent: bool) {
        if let Some(journal) = self.journal {
            journal.save(self.communicator(), self.observer, urgent, &|_| {});
        }
    }

    fn memory(&self, bytes: Option<usize>) -> Option<usize> {
        let saved = self.checkpoint.and_then(|file| file.saved_identity(self.communicator()));
        let all = self.communicator().all_gather(bytes.map(|bytes| bytes as f64).as_slice());
        let all = all.into_iter().map(|bytes| bytes as usize);
        all.chain(saved.and_then(|saved| saved.memory)).min()
    }

    fn check_alike(&self, describe: impl FnOnce(&mut Fingerprint)) -> Result<(), Error> {
        let Some(rank) = self.first_unlike(describe) else { return Ok(()) };
        Err(Error::Invalid(format!(
            "rank {rank} has another problem, start or settings than rank 0, but all ranks must make the same call"
        )))
    }

    fn first_unlike(&self, describe: impl FnOnce(&mut Fingerprint)) -> Option<usize> {
        let ranks = self.ranks.filter(|ranks| ranks.size() > 1)?;
        let mut key = Fingerprint::default();
        describe(key.counts(&[self.checkpoint.is_some().into()]));
        // As many bits as a value holds exactly.
        let keys = ranks.all_gather(&[(key.digest() >> 11) as f64]);
        keys.iter().position(|&key| key != keys[0])
    }

    fn emit(&self, event: &Event<'_>) {
        if let Some(observer) = self.observer {
            observer.observe(event);
        }
    }
}
