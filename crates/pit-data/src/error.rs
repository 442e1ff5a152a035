//! Why a problem cannot be read or built.

use std::path::PathBuf;

/// Bad input. The message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data does not make a valid problem.
    #[error("{0}")]
    Invalid(String),
    /// A file cannot be read or written.
    #[error("{}{}: {cause}", path.display(), line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line, from 1, if one is at fault.
        line: Option<usize>,
        /// What is wrong.
        cause: String,
    },
}

impl From<pit_core::Error> for Error {
    fn from(error: pit_core::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

/// Refuses the first value that is NaN or infinite.
pub fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    values.iter().position(|value| !value.is_finite()).map_or(Ok(()), |at| {
        Err(Error::Invalid(format!("entry {} of {name} is {}", at + 1, values[at])))
    })
}

/// A fault of the file at `path` as a whole.
pub fn in_file(path: PathBuf, cause: String) -> Error {
    Error::File { path, line: None, cause }
}
