//! What can go wrong that is not a numerical outcome.

use std::fmt;
use std::path::PathBuf;

/// Why a step failed. Any error type, or a string, converts into it.
pub type StepError = Box<dyn std::error::Error + Send + Sync>;

/// Invalid input, or a failure outside the method.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A setting or the start is unusable. The text names it and its value.
    Invalid(String),
    /// A step of the loop's own trajectory returned an error, which is this one's
    /// [`source`](std::error::Error::source). Ranks other than the first have only its text.
    Step(StepError),
    /// A checkpoint cannot be used. The file is left as it is.
    Checkpoint {
        /// The checkpoint file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(text) => formatter.write_str(text),
            Self::Step(error) => error.fmt(formatter),
            Self::Checkpoint { path, reason } => {
                write!(formatter, "checkpoint {}: {reason}", path.display())
            }
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let Self::Step(error) = self else { return None };
        let cause = error.downcast_ref::<FailedStep>().map_or(error, |failed| &failed.source);
        Some(&**cause)
    }
}

/// A failed step, with its place in the iteration.
#[derive(Debug, thiserror::Error)]
#[error("step {index} failed: {source}")]
pub(crate) struct FailedStep {
    pub(crate) index: usize,
    /// The calls that its batch had made, this one included.
    pub(crate) calls: usize,
    pub(crate) source: StepError,
}
