//! A file or standard input, within the limit of size.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::fault::Fault;

/// The most bytes of a file, after decompression.
pub(super) const LARGEST_FILE: u64 = 4 << 30;

pub(super) enum Input {
    File(File),
    /// What came through a pipe, which can be read only once.
    Piped(Vec<u8>),
}

pub(super) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

impl Input {
    pub(super) fn open(path: &Path) -> Result<Self, Fault> {
        if is_standard_input(path) {
            return slurp(io::stdin().lock(), "cannot be read").map(Self::Piped);
        }
        let file =
            File::open(path).map_err(|error| Fault::new(format!("cannot be opened: {error}")))?;
        let facts = file.metadata().map_err(Fault::unreadable)?;
        if !facts.is_file() {
            return slurp(file, "cannot be read").map(Self::Piped);
        }
        check_size(facts.len()).map(|()| Self::File(file))
    }
}

/// At most so many `bytes` from the start of a file.
pub(super) fn start_of(mut file: &File, bytes: u64) -> Result<Vec<u8>, Fault> {
    file.rewind().map_err(Fault::unreadable)?;
    slurp(file.take(bytes), "cannot be read")
}

pub(super) fn check_size(bytes: u64) -> Result<(), Fault> {
    if bytes > LARGEST_FILE {
        return Err(Fault::new("it is too large: the limit is 4 GiB, after decompression"));
    }
    Ok(())
}

/// All that `reader` gives. The words `failure` begin the message if that goes wrong.
pub(super) fn slurp(reader: impl Read, failure: &str) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    append(reader, failure, &mut bytes).map(|()| bytes)
}

/// As [`slurp`], onto the end of `bytes`.
pub(super) fn append(reader: impl Read, failure: &str, bytes: &mut Vec<u8>) -> Result<(), Fault> {
    let read = reader.take(LARGEST_FILE + 1 - bytes.len() as u64).read_to_end(bytes);
    read.map_err(|error| Fault::new(format!("{failure}: {error}")))?;
    check_size(bytes.len() as u64)
}

/// Decompresses one stream after another. `stream` appends the first to its second argument, and returns what
/// follows it. Zeros there are the padding of a tape or a block device.
pub(super) fn join_streams<'a>(
    mut rest: &'a [u8],
    mut stream: impl FnMut(&'a [u8], &mut Vec<u8>) -> Result<&'a [u8], Fault>,
) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    while let Some(start) = rest.iter().position(|&byte| byte != 0) {
        rest = stream(&rest[start..], &mut bytes)?;
    }
    Ok(bytes)
}
