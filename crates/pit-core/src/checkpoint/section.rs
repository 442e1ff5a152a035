//! One computation's place in the checkpoint.

use super::fingerprint::Fingerprint;
use super::journal::Journal;
use super::legacy::Record;
use super::state::{Contents, State};
use crate::error::Error;

/// A section of a run's journal. Without a journal it does nothing, and costs nothing.
pub struct Section<'a>(Option<(&'a Journal, usize)>);

impl<'a> Section<'a> {
    /// The next section. `describe` must cover what its computation begins with, unless that is the whole run.
    pub(crate) fn open(
        journal: Option<&'a Journal>,
        name: &str,
        describe: impl FnOnce(&mut Fingerprint),
    ) -> Self {
        Self(journal.map(|journal| {
            let mut key = Fingerprint::default();
            describe(&mut key);
            (journal, journal.open_section(name, key.digest()))
        }))
    }

    /// The section of the run that has opened the `journal`.
    pub fn first(journal: Option<&'a Journal>, name: &str) -> Self {
        Self::open(journal, name, |_| {})
    }

    /// The saved state, if there is one. It is an error unless it `fits` this run. `migrate` makes it from what
    /// an earlier version of the format has.
    pub fn read<T: State>(
        &self,
        migrate: impl FnOnce(Record) -> Option<T>,
        fits: impl FnOnce(&T) -> bool,
    ) -> Result<Option<T>, Error> {
        let Some((journal, number)) = self.0 else { return Ok(None) };
        let contents = &mut *journal.contents(number);
        let state = match std::mem::take(contents) {
            Contents::Encoded(bytes) => rmp_serde::from_slice(&bytes).ok(),
            Contents::Legacy(record) => migrate(record),
            Contents::Empty | Contents::Kept(_) => return Ok(None),
        };
        let state =
            state.filter(fits).ok_or_else(|| journal.refusal("it holds no run of this kind"))?;
        *contents = Contents::keep(state.clone());
        Ok(Some(state))
    }

    /// The same for a state whose loss only repeats some work.
    pub(crate) fn restore<T: State>(&self) -> Option<T> {
        self.read(|_| None, |_| true).ok().flatten()
    }

    /// Keeps the `state` in place of this and all later sections.
    pub fn write(&self, state: &impl State) {
        if let Some((journal, number)) = self.0 {
            journal.write(number, Contents::keep(state.clone()));
        }
    }

    /// The same, unless the checkpoint has got further.
    pub(crate) fn store(&self, state: &impl State) {
        if self.0.is_some_and(|(journal, _)| !journal.is_catching_up()) {
            self.write(state);
        }
    }
}
