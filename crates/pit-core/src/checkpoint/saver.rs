//! Reading and writing the checkpoint of one run, on all ranks together.

use std::io;
use std::ops::Range;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use super::file::{Checkpoint, keyed};
use super::fingerprint::Fingerprint;
use super::format;
use super::record::Record;
use crate::error::Error;
use crate::ranks::Communicator;
use crate::support::{check_writable, write_atomically};

/// The next save waits this many times the cost of the last, so saving takes 5% of a run at most.
const WORK_PER_SAVE: u32 = 20;
const SHORTEST_WAIT: Duration = Duration::from_millis(50);
/// Values in one message to the writing rank, which never holds more of another rank's points.
const PARCEL: usize = 1 << 16;

/// One run's use of a [`Checkpoint`].
pub struct Saver {
    file: Checkpoint,
    failure: Option<String>,
}

impl Saver {
    /// For the run that `key` tells apart from others on the same problem.
    pub fn new(checkpoint: &Checkpoint, key: &Fingerprint) -> Self {
        Self { file: keyed(checkpoint, key), failure: None }
    }

    /// A note on the last save that failed. It is about this process, so no checkpoint carries it.
    pub fn warning(&self) -> Option<String> {
        let error = self.refusal(self.failure.as_ref()?);
        Some(format!("{error}; the earlier checkpoint is unchanged"))
    }

    pub(crate) fn refusal(&self, reason: impl Into<String>) -> Error {
        Error::Checkpoint { path: self.file.path.clone(), reason: reason.into() }
    }

    /// Checks that the file can be written. If there is a run to resume, returns what `parse` makes of
    /// its record, and the range of the C-points' values that `share` picks from their number.
    pub fn open<T>(
        &self,
        ranks: &dyn Communicator,
        share: &dyn Fn(usize) -> Range<usize>,
        parse: impl FnOnce(Record) -> Option<T>,
    ) -> Result<Option<(T, Vec<f64>)>, Error> {
        let Checkpoint { path, fingerprint, resume, .. } = &self.file;
        let mut saved = Ok(None);
        if ranks.any(*resume && ranks.rank() == 0 && path.exists()) {
            saved = format::read(path, *fingerprint, share).map(Some);
        }
        if ranks.rank() == 0 && saved.is_ok() {
            saved = check_writable(path).map_err(|error| unwritable(&error)).and(saved);
        }
        let reason = ranks.first_message(saved.as_ref().err().map(String::as_str));
        let saved = reason.map_or(saved, Err).map_err(|reason| self.refusal(reason))?;
        let Some((record, points)) = saved else { return Ok(None) };
        let run = parse(record).ok_or_else(|| self.refusal("it holds no run of this kind"))?;
        Ok(Some((run, points)))
    }

    /// Saves `record` and this rank's `points`, if that is `urgent` or worth its cost.
    pub fn save(
        &mut self,
        ranks: &dyn Communicator,
        urgent: bool,
        record: &dyn Fn() -> Record,
        points: &[f64],
    ) {
        let Checkpoint { path, fingerprint, next_save, .. } = &self.file;
        let mut next_save = next_save.lock().unwrap_or_else(PoisonError::into_inner);
        let began = Instant::now();
        if !ranks.any(ranks.rank() == 0 && (urgent || began >= *next_save)) {
            return;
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
            let written = write_atomically(path, |file| {
                let mut writer = format::Writer::begin(file, *fingerprint, &record(), total)?;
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
        self.failure = ranks.first_message(failure.as_deref()).or(self.failure.take());
    }
}

fn unwritable(error: &io::Error) -> String {
    format!("cannot be written: {error}")
}
