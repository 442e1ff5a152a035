//! The file that a user names.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::fingerprint::Fingerprint;
use super::format;

/// A file in which a run saves its progress, for [`Control::checkpoint`](crate::Control::checkpoint()).
///
/// With several ranks the first one writes it and all of them read it.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(super) path: PathBuf,
    pub(super) fingerprint: u64,
    pub(super) resume: bool,
    pub(super) next_save: Arc<Mutex<Instant>>,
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

    /// The fingerprint in the file, if there is one to resume.
    pub(crate) fn saved_fingerprint(&self) -> Option<u64> {
        self.resume.then(|| format::fingerprint(&self.path))?
    }

    pub(crate) fn has(&self, fingerprint: u64) -> bool {
        self.fingerprint == fingerprint
    }
}

/// The same file, for a run that `more` tells apart from others on the same problem.
pub fn keyed(checkpoint: &Checkpoint, more: &Fingerprint) -> Checkpoint {
    let both = [checkpoint.fingerprint, more.digest()].map(f64::from_bits);
    Checkpoint { fingerprint: Fingerprint::default().values(&both).digest(), ..checkpoint.clone() }
}
