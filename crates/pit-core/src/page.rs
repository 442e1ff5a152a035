//! Where a long computation writes down how far it has got. Without a checkpoint it costs nothing.

use std::time::{Duration, Instant};

use crate::checkpoint::{Fields, Fingerprint, Journal, Record};
use crate::control::{Control, ControlExt};
use crate::error::Error;
use crate::ranks::Alone;

/// Less work than this is simply done again.
const WORTH_KEEPING: Duration = Duration::from_millis(20);
/// A loop works this many times as long as it takes to copy its variables.
const WORK_PER_COPY: u32 = 50;

/// A page of the run's journal.
pub struct Page<'a> {
    control: Control<'a>,
    /// Its number, and the time from which it is worth writing.
    place: Option<(&'a Journal, usize, Instant)>,
    saved: Option<Record>,
}

impl<'a> Page<'a> {
    /// The next page, for work that all ranks share. `describe` must cover what that begins with.
    pub(crate) fn shared(control: Control<'a>, describe: impl FnOnce(&mut Fingerprint)) -> Self {
        let Some(journal) = control.journal else {
            return Self { control, place: None, saved: None };
        };
        let mut key = Fingerprint::default();
        describe(&mut key);
        let (number, saved) = journal.turn(key.digest());
        Self { control, place: Some((journal, number, Instant::now() + WORTH_KEEPING)), saved }
    }

    /// The page of the run itself.
    pub fn first(control: Control<'a>) -> Self {
        Self::shared(control, |_| {})
    }

    /// The next page, for the work of this `name` on these `inputs`, which each rank does alike.
    pub fn new(control: Control<'a>, name: &str, inputs: &[&[f64]]) -> Self {
        // What is done after an interruption may be cut short, and must not be kept.
        let journal = control.journal.filter(|_| !is_stopping(control));
        Self::shared(control.journal(journal), |key| {
            inputs.iter().fold(key.text(name), |key, input| key.values(input));
        })
    }

    /// What `parse` makes of the record in the checkpoint, if there is one.
    pub fn read<T>(&mut self, parse: impl FnOnce(Record) -> Option<T>) -> Result<Option<T>, Error> {
        let Some(((journal, ..), record)) = self.place.zip(self.saved.take()) else {
            return Ok(None);
        };
        parse(record).map(Some).ok_or_else(|| journal.refusal("it holds no run of this kind"))
    }

    /// Writes a `record` in place of all later pages.
    pub fn write(&self, record: impl FnOnce() -> Record) {
        if let Some((journal, number, _)) = self.place {
            journal.write(number, record());
        }
    }

    /// Gives the `fields` their values from the checkpoint, and tells whether it had any.
    pub fn restore(&mut self, fields: Fields<'_, '_>) -> bool {
        let saved = self.saved.take().filter(|saved| saved.vectors.len() == fields.len());
        let Some(saved) = saved else { return false };
        fields.iter_mut().zip(&saved.vectors).for_each(|(field, values)| field.set(values));
        true
    }

    /// Keeps the `fields` as the result of the work, if that took long. Then it need not be done again.
    pub fn finish(mut self, fields: Fields<'_, '_>) {
        if self.is_due() && !is_stopping(self.control) {
            self.offer(fields);
        }
    }

    /// For the top of a loop whose variables are the `fields`. The first call restores them, and later
    /// ones keep them from time to time.
    #[inline]
    pub fn track(&mut self, fields: Fields<'_, '_>) {
        if self.place.is_some()
            && !self.restore(fields)
            && (self.is_due() || is_stopping(self.control))
        {
            self.offer(fields);
        }
    }

    /// Whether the work so far is worth keeping.
    pub fn is_due(&self) -> bool {
        self.place.is_some_and(|(.., due)| Instant::now() >= due)
    }

    /// Writes the `fields`, unless the checkpoint has got further.
    pub(crate) fn store(&self, fields: Fields<'_, '_>) {
        if self.place.is_some_and(|(journal, ..)| !journal.is_catching_up()) {
            let vectors = fields.iter().map(|field| field.to_values()).collect();
            self.write(|| Record { vectors, ..Record::default() });
        }
    }

    fn offer(&mut self, fields: Fields<'_, '_>) {
        let began = Instant::now();
        self.store(fields);
        let Some((journal, _, due)) = &mut self.place else { return };
        *due = Instant::now() + (WORK_PER_COPY * began.elapsed()).max(WORTH_KEEPING);
        if self.control.communicator().rank() == 0 {
            journal.save(&Alone, self.control.observer, false, &|_| {});
        }
    }
}

/// Ranks hear of an interruption at different times, and must stay alike. So only a lone process listens.
pub fn is_stopping(control: Control<'_>) -> bool {
    control.communicator().size() == 1 && control.is_interrupted()
}
