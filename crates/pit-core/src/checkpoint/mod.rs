//! Saving a run, and taking it up again.

mod fingerprint;
mod format;

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub use fingerprint::Fingerprint;

use crate::ranks::Alone;
use crate::support::{check_writable, write_atomically};
use crate::{Communicator, Control, Error};

/// The next save waits this many times the cost of the last, so saving takes 5% of a run at most.
const WORK_PER_SAVE: u32 = 20;
const SHORTEST_WAIT: Duration = Duration::from_millis(50);
/// Values in one message to the writing rank, which never holds more of another rank's points.
const PARCEL: usize = 1 << 16;

/// What a driver saves between cycles.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Record {
    /// Counts.
    pub integers: Vec<u64>,
    /// States and histories, kept to the bit.
    pub vectors: Vec<Vec<f64>>,
    /// Notes for the report.
    pub notes: Vec<String>,
}

/// A file in which a run saves its progress, for [`Control::checkpoint`].
///
/// With several ranks the first one writes it and all of them read it.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    path: PathBuf,
    fingerprint: u64,
    resume: bool,
    next_save: Arc<Mutex<Instant>>,
}

impl Checkpoint {
    /// Saves to `path`, replacing what is there. `problem` must cover the steppers' data, which the
    /// solver cannot see; it adds the start and the settings itself.
    pub fn new(path: impl Into<PathBuf>, problem: &Fingerprint) -> Self {
        let next_save = Arc::new(Mutex::new(Instant::now()));
        Self { path: path.into(), fingerprint: problem.digest(), resume: false, next_save }
    }

    /// Whether to continue from the file. If there is none yet, the run starts from the beginning.
    #[must_use]
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// The same file, for a run that `more` tells apart from others on the same problem.
    #[must_use]
    #[doc(hidden)]
    pub fn keyed(&self, more: &Fingerprint) -> Self {
        let both = [self.fingerprint, more.digest()].map(f64::from_bits);
        Self { fingerprint: Fingerprint::default().values(&both).digest(), ..self.clone() }
    }

    /// Checks that the file can be written, and returns its record
    /// if there is one to resume from.
    #[doc(hidden)]
    pub fn open(&self, control: &Control<'_>) -> Result<Option<Record>, Error> {
        let saved = self.open_shared(control.ranks.unwrap_or(&Alone), &|_| 0..0)?;
        Ok(saved.map(|(record, _)| record))
    }

    /// Saves `record`, if it is `urgent` or worth its cost.
    #[doc(hidden)]
    pub fn save(
        &self,
        control: &Control<'_>,
        urgent: bool,
        record: &dyn Fn() -> Record,
    ) -> Result<(), Error> {
        self.save_shared(control.ranks.unwrap_or(&Alone), urgent, record, &[])
    }

    /// An error about this file.
    #[doc(hidden)]
    pub fn refusal(&self, reason: impl Into<String>) -> Error {
        Error::Checkpoint { path: self.path.clone(), reason: reason.into() }
    }

    /// The record, and the range of the C-points' values that `share` picks from their number.
    pub(crate) fn open_shared(
        &self,
        ranks: &dyn Communicator,
        share: &dyn Fn(usize) -> Range<usize>,
    ) -> Result<Option<(Record, Vec<f64>)>, Error> {
        let mut saved = Ok(None);
        if ranks.any(self.resume && ranks.rank() == 0 && self.path.exists()) {
            saved = format::read(&self.path, self.fingerprint, share).map(Some);
        }
        if ranks.rank() == 0 && saved.is_ok() {
            saved = check_writable(&self.path).map_err(|error| unwritable(&error)).and(saved);
        }
        let reason = ranks.first_message(saved.as_ref().err().map(String::as_str));
        reason.map_or(saved, Err).map_err(|reason| self.refusal(reason))
    }

    pub(crate) fn save_shared(
        &self,
        ranks: &dyn Communicator,
        urgent: bool,
        record: &dyn Fn() -> Record,
        points: &[f64],
    ) -> Result<(), Error> {
        let mut next_save = self.next_save.lock().unwrap_or_else(PoisonError::into_inner);
        let began = Instant::now();
        if !ranks.any(ranks.rank() == 0 && (urgent || began >= *next_save)) {
            return Ok(());
        }
        let _span = tracing::debug_span!("checkpoint").entered();
        let lengths = ranks.all_gather(&[points.len() as f64]);
        let mut failure = None;
        if ranks.rank() == 0 {
            let mut parcels = lengths.iter().enumerate().skip(1).flat_map(|(from, &length)| {
                (0..length as usize).step_by(PARCEL).map(move |at| {
                    let mut parcel = vec![0.0; PARCEL.min(length as usize - at)];
                    ranks.receive(from, &mut parcel);
                    parcel
                })
            });
            let total = lengths.iter().sum::<f64>() as usize;
            let written = write_atomically(&self.path, |file| {
                let mut writer = format::Writer::begin(file, self.fingerprint, &record(), total)?;
                writer.values(points)?;
                parcels.try_for_each(|parcel| writer.values(&parcel))?;
                writer.end()
            });
            // The other ranks send whatever became of the file.
            parcels.for_each(drop);
            failure = written.err().as_ref().map(unwritable);
        } else {
            points.chunks(PARCEL).for_each(|parcel| ranks.send_while(0, parcel, &mut || {}));
        }
        *next_save = Instant::now() + (WORK_PER_SAVE * began.elapsed()).max(SHORTEST_WAIT);
        ranks.first_message(failure.as_deref()).map_or(Ok(()), |reason| Err(self.refusal(reason)))
    }
}

fn unwritable(error: &io::Error) -> String {
    format!("cannot be written: {error}")
}
