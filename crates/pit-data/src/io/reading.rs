//! The account of what was read.

use std::fmt;
use std::path::{Path, PathBuf};

use super::wording::{counted, quoted};

/// What a reader made of a file. It displays as one line, without the notes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The file.
    pub path: PathBuf,
    /// Its format and dialect, for people to read.
    pub format: String,
    /// The rows that were kept.
    pub rows: usize,
    /// The columns that were kept. For a data set they are its features, after encoding.
    pub columns: usize,
    /// For a data set: its target's name or number, or `label` in a LIBSVM file.
    pub target: Option<String>,
    /// The rows that were left out for a missing value.
    pub incomplete_rows: usize,
    /// All that was skipped or encoded, and any warning.
    pub notes: Vec<String>,
}

impl Reading {
    pub(super) fn new(
        path: &Path,
        format: String,
        (rows, columns): (usize, usize),
        notes: Vec<String>,
    ) -> Self {
        Self { path: path.to_owned(), format, rows, columns, notes, ..Self::default() }
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = match &self.target {
            Some(target) => {
                format!("{}, target {}", counted(self.columns, "feature"), quoted(target))
            }
            None => counted(self.columns, "column"),
        };
        let (path, rows) = (self.path.display(), counted(self.rows, "row"));
        write!(formatter, "{path}: {rows}, {columns} ({})", self.format)
    }
}
