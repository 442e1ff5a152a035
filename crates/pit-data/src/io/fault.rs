//! The errors of readers.

use std::path::Path;

use crate::error::Error;

/// What is wrong with a file, before its name is known.
#[derive(Debug)]
pub(super) struct Fault {
    line: Option<usize>,
    cause: String,
}

impl Fault {
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }

    pub(super) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    pub(super) fn unreadable(error: std::io::Error) -> Self {
        Self::new(format!("cannot be read: {error}"))
    }

    pub(super) fn in_file(self, path: &Path) -> Error {
        Error::File { path: path.to_owned(), line: self.line, cause: self.cause }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::new(error.to_string())
    }
}
