//! Versions 1 and 2 of the format, whose sections have no names and list their variables by position. Each kind of
//! state that is worth taking over has a function that makes it from such a record.

use std::io::{self, Read};

use super::fingerprint::Fingerprint;
use super::words::{list, text, value, word};

/// A section of version 1 or 2.
#[derive(Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// Counts.
    pub integers: Vec<u64>,
    /// States and histories.
    pub vectors: Vec<Vec<f64>>,
    /// Notes for the report.
    pub notes: Vec<String>,
}

/// The records, each after its key. Version 1 has only that of the run itself.
pub(super) fn records(file: &mut impl Read, version: u64) -> io::Result<Vec<(u64, Record)>> {
    if version == 1 {
        return Ok(vec![(Fingerprint::default().digest(), record(file)?)]);
    }
    list(file, |file| Ok((word(file)?, record(file)?)))
}

fn record(file: &mut impl Read) -> io::Result<Record> {
    Ok(Record {
        integers: list(file, word)?,
        vectors: list(file, |file| list(file, value))?,
        notes: list(file, text)?,
    })
}
