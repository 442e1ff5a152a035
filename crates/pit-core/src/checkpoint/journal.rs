//! The sections of one run, and when they go to its file.

use std::cell::{RefCell, RefMut};
use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::file::Checkpoint;
use super::fingerprint::Fingerprint;
use super::format::{self, Identity, Reader};
use super::state::{Contents, Entry};
use super::writing::{Row, Rows, write};
use crate::error::Error;
use crate::observer::{Event, Observer};
use crate::ranks::Communicator;
use crate::support::check_writable;

/// The next save waits this many times the cost of the last, so saving takes 5% of a run at most.
const WORK_PER_SAVE: u32 = 20;
/// It also waits for one in this many of the seconds so far, within these limits.
const AGE_PER_WAIT: u32 = 4;
const WAIT: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(2));

/// One run's use of a [`Checkpoint`].
pub struct Journal {
    path: PathBuf,
    identity: Identity,
    began: Instant,
    /// The file was written for the same request, but for another plan.
    pub(crate) is_replanned: bool,
    state: RefCell<State>,
}

struct State {
    sections: Vec<Entry>,
    /// The sections that this process has come to. Any further ones are from the file.
    opened: usize,
    /// The file's rows, for as long as the sections are the file's too.
    rows: Option<Reader>,
    is_saved: bool,
    next_save: Instant,
    failure: Option<String>,
}

impl Journal {
    /// For a run that `key` tells apart from others on the same problem, whatever its `memory`. Checks that
    /// the file can be written, and reads it if it is to be resumed.
    pub fn new(
        checkpoint: &Checkpoint,
        key: &Fingerprint,
        memory: Option<usize>,
        ranks: &dyn Communicator,
    ) -> Result<Self, Error> {
        let key = checkpoint.key(key);
        Self::open(checkpoint, Identity { plan: key, request: key, memory }, None, ranks)
    }

    /// A `former` plan is known to be one for the same request.
    pub(crate) fn open(
        Checkpoint { path, resume, .. }: &Checkpoint,
        identity: Identity,
        former: Option<u64>,
        ranks: &dyn Communicator,
    ) -> Result<Self, Error> {
        let is_ours = |saved: Identity| {
            saved.request == identity.request
                || [Some(identity.plan), former].contains(&Some(saved.plan))
        };
        let mut saved = Ok(None);
        if ranks.any(*resume && ranks.rank() == 0 && path.exists()) {
            saved = format::read(path).and_then(|saved| {
                let foreign =
                    "it belongs to another problem or other settings (its fingerprint differs)";
                if is_ours(saved.0) { Ok(Some(saved)) } else { Err(foreign.to_owned()) }
            });
        }
        if ranks.rank() == 0 && saved.is_ok() {
            saved = check_writable(path).map_err(|error| unwritable(&error)).and(saved);
        }
        let reason = ranks.first_message(saved.as_ref().err().map(String::as_str));
        let saved = reason.map_or(saved, Err);
        let saved = saved.map_err(|reason| Error::Checkpoint { path: path.clone(), reason })?;
        let is_replanned = saved.as_ref().is_some_and(|saved| saved.0.plan != identity.plan);
        let (sections, rows) = saved.map(|(_, sections, rows)| (sections, rows)).unzip();
        let began = Instant::now();
        let state = State {
            is_saved: sections.is_some(),
            sections: sections.unwrap_or_default(),
            opened: 0,
            rows,
            next_save: began + WAIT.0,
            failure: None,
        };
        Ok(Self { path: path.clone(), identity, began, is_replanned, state: state.into() })
    }

    /// A note on the last save that failed. It is about this process, so no checkpoint carries it.
    pub fn warning(&self) -> Option<String> {
        let error = self.refusal(self.state.borrow().failure.as_ref()?);
        Some(format!("{error}; the earlier checkpoint is unchanged"))
    }

    pub(crate) fn refusal(&self, reason: impl Into<String>) -> Error {
        Error::Checkpoint { path: self.path.clone(), reason: reason.into() }
    }

    /// The next section's number. If the file has another computation there, the run has taken another turn, and
    /// the rest of the file is of no use.
    pub(super) fn open_section(&self, name: &str, key: u64) -> usize {
        let state = &mut *self.state.borrow_mut();
        let number = state.opened;
        state.opened += 1;
        let is_same =
            |saved: &&mut Entry| saved.key == key && (saved.name == name || saved.name.is_empty());
        if let Some(saved) = state.sections.get_mut(number).filter(is_same) {
            name.clone_into(&mut saved.name);
        } else {
            state.sections.truncate(number);
            state.sections.push(Entry { name: name.to_owned(), key, contents: Contents::Empty });
            state.rows = None;
        }
        number
    }

    pub(super) fn contents(&self, number: usize) -> RefMut<'_, Contents> {
        RefMut::map(self.state.borrow_mut(), |state| &mut state.sections[number].contents)
    }

    /// Whether the run has yet to come to where the file was saved.
    pub(super) fn is_catching_up(&self) -> bool {
        let state = self.state.borrow();
        state.opened < state.sections.len()
    }

    /// The `contents` take the place of all that the parts of their computation have written.
    pub(super) fn write(&self, number: usize, contents: Contents) {
        let state = &mut *self.state.borrow_mut();
        state.sections.truncate(number + 1);
        state.sections[number].contents = contents;
        (state.opened, state.rows, state.is_saved) = (number + 1, None, false);
    }

    /// Shows `visit` the rows that were saved with the last section, those of all ranks.
    pub(crate) fn read_rows(
        &self,
        ranks: &dyn Communicator,
        dimension: usize,
        visit: Row<'_>,
    ) -> Result<(), Error> {
        let Some(rows) = &mut self.state.borrow_mut().rows else { return Ok(()) };
        let reason = rows.rows(dimension, visit).err().map(|error| format::reason(&error));
        ranks.first_message(reason.as_deref()).map_or(Ok(()), |reason| Err(self.refusal(reason)))
    }

    pub(crate) fn next_save(&self) -> Instant {
        self.state.borrow().next_save
    }

    /// Saves the sections and this rank's `rows`, if there is anything new, and that is `urgent` or worth its cost.
    pub(crate) fn save(
        &self,
        ranks: &dyn Communicator,
        observer: Option<&dyn Observer>,
        urgent: bool,
        rows: Rows<'_>,
    ) {
        let state = &mut *self.state.borrow_mut();
        let is_due = !state.is_saved && (urgent || Instant::now() >= state.next_save);
        if !ranks.any(ranks.rank() == 0 && is_due) {
            return;
        }
        let (_span, began) = (tracing::debug_span!("checkpoint").entered(), Instant::now());
        observer.inspect(|observer| observer.observe(&Event::Saving));
        let failure = write(&self.path, (self.identity, &state.sections), ranks, rows).err();
        let failure = ranks.first_message(failure.as_ref().map(unwritable).as_deref());
        observer.inspect(|observer| observer.observe(&Event::Saved));
        let least = (self.began.elapsed() / AGE_PER_WAIT).clamp(WAIT.0, WAIT.1);
        state.next_save = Instant::now() + (WORK_PER_SAVE * began.elapsed()).max(least);
        (state.is_saved, state.failure) = (true, failure.or(state.failure.take()));
    }
}

fn unwritable(error: &io::Error) -> String {
    format!("cannot be written: {error}")
}
