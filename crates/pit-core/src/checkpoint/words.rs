//! Reading the little-endian words of which every version of the format is made.

use std::io::{self, Read};

pub(super) fn word(file: &mut impl Read) -> io::Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes)?;
    Ok(u64::from_le_bytes(bytes))
}

pub(super) fn value(file: &mut impl Read) -> io::Result<f64> {
    word(file).map(f64::from_bits)
}

/// A count, and then that many items.
pub(super) fn list<R: Read, T>(
    file: &mut R,
    item: impl Fn(&mut R) -> io::Result<T>,
) -> io::Result<Vec<T>> {
    (0..word(file)?).map(|_| item(file)).collect()
}

/// A count, and then that many bytes.
pub(super) fn bytes(file: &mut impl Read) -> io::Result<Vec<u8>> {
    let (length, mut bytes) = (word(file)?, Vec::new());
    file.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn text(file: &mut impl Read) -> io::Result<String> {
    Ok(String::from_utf8_lossy(&bytes(file)?).into_owned())
}
