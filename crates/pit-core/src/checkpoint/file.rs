//! The file that a user names.

use std::path::PathBuf;

use super::fingerprint::Fingerprint;
use super::format::{self, Identity};
use crate::ranks::Communicator;

/// A file in which a run saves its progress, for [`Control::checkpoint`](crate::Control::checkpoint()).
///
/// With several ranks the first one writes it and all of them read it.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(super) path: PathBuf,
    fingerprint: u64,
    pub(super) resume: bool,
    /// The key and the memory that a caller was asked for, if it has made the solver's settings from them.
    pub(crate) asked: Option<(u64, Option<usize>)>,
}

impl Checkpoint {
    /// Saves to `path`, replacing what is there. `problem` must cover the steppers' data, which the
    /// solver cannot see; it adds the start and the settings itself.
    pub fn new(path: impl Into<PathBuf>, problem: &Fingerprint) -> Self {
        Self { path: path.into(), fingerprint: problem.digest(), resume: false, asked: None }
    }

    /// Whether to continue from the file. If there is none yet, the run starts from the beginning.
    #[must_use]
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// Whose file it is, as the first rank sees it, if there is one to resume.
    pub(crate) fn saved_identity(&self, ranks: &dyn Communicator) -> Option<Identity> {
        let found = (self.resume && ranks.rank() == 0).then(|| format::identity(&self.path));
        let words = found.flatten().map(|identity| identity.to_words().map(f64::from_bits));
        let words: [f64; 3] = ranks.all_gather(words.as_slice().as_flattened()).try_into().ok()?;
        Some(Identity::from_words(words.map(f64::to_bits)))
    }

    /// The key of a run that `more` tells apart from others on the same problem.
    pub(crate) fn key(&self, more: &Fingerprint) -> u64 {
        Fingerprint::default()
            .values(&[self.fingerprint, more.digest()].map(f64::from_bits))
            .digest()
    }
}

/// The same file, for a problem that `more` describes further.
pub fn keyed(checkpoint: &Checkpoint, more: &Fingerprint) -> Checkpoint {
    Checkpoint { fingerprint: checkpoint.key(more), ..checkpoint.clone() }
}
