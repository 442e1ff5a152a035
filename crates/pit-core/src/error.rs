//! What can go wrong that is not a numerical outcome.

use std::path::PathBuf;

/// Why a step failed. Any error type, or a string, converts into it.
pub type StepError = Box<dyn std::error::Error + Send + Sync>;

/// Invalid input, or a failure outside the method.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or the start is unusable. The text names it and its value.
    #[error("{0}")]
    Invalid(String),
    /// A fine step returned an error.
    #[error("{0}")]
    Step(StepError),
    /// A checkpoint cannot be used. The file is left as it is.
    #[error("checkpoint {}: {reason}", path.display())]
    Checkpoint {
        /// The checkpoint file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
}

/// A failed step, with its place in the iteration.
#[derive(Debug, thiserror::Error)]
#[error("step {index} failed: {source}")]
pub(crate) struct FailedStep {
    pub(crate) index: usize,
    pub(crate) source: StepError,
}
