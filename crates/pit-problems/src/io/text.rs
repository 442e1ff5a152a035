//! From bytes to lines: the one place that knows encodings and line endings.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Seek};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::{memchr, memchr2, memrchr2};

use super::fault::Fault;

/// Bytes that are read at a time.
const BLOCK: u64 = 1 << 17;
const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// UTF-8 or Windows-1252, which can be read any number of times.
pub(super) enum Text<'a> {
    /// It is never held whole.
    File(&'a File),
    Held(Cow<'a, [u8]>),
}

/// The kind of UTF-16 that begins with these bytes, if any.
pub(super) fn wide_encoding(start: &[u8]) -> Option<&'static Encoding> {
    // Our formats begin in ASCII, so a zero byte there shows UTF-16 without a mark.
    match (Encoding::for_bom(start), start) {
        (Some((encoding, _)), _) => (encoding != UTF_8).then_some(encoding),
        (None, [0, 1..=255, ..]) => Some(UTF_16BE),
        (None, [1..=255, 0, ..]) => Some(UTF_16LE),
        _ => None,
    }
}

impl<'a> Text<'a> {
    pub(super) fn decoded(bytes: Cow<'a, [u8]>) -> Self {
        Self::Held(match wide_encoding(&bytes) {
            Some(encoding) => encoding.decode(&bytes).0.into_owned().into_bytes().into(),
            None => bytes,
        })
    }

    pub(super) fn lines(&self) -> Result<Lines<'_>, Fault> {
        let reader: Box<dyn Read> = match self {
            &Self::File(mut file) => {
                file.rewind().map_err(Fault::unreadable)?;
                Box::new(file)
            }
            Self::Held(bytes) => Box::new(&bytes[..]),
        };
        Ok(Lines { reader, rest: Vec::new(), block: String::new(), at: 0, number: 0 })
    }

    /// Whole lines, each ending in `\n`, until they hold at least so many `bytes` beside blank ones.
    pub(super) fn start(&self, bytes: usize) -> Result<String, Fault> {
        let (mut lines, mut text, mut filled) = (self.lines()?, String::new(), 0);
        while filled < bytes
            && let Some((_, line)) = lines.next()?
        {
            filled += line.trim().len();
            text.extend([line, "\n"]);
        }
        Ok(text)
    }
}

pub(super) struct Lines<'a> {
    reader: Box<dyn Read + 'a>,
    /// What was read beyond the block's last line.
    rest: Vec<u8>,
    block: String,
    at: usize,
    number: usize,
}

impl Lines<'_> {
    /// The next line, and its number from 1.
    pub(super) fn next(&mut self) -> Result<Option<(usize, &str)>, Fault> {
        if self.at == self.block.len() && !self.refill()? {
            return Ok(None);
        }
        let rest = &self.block[self.at..];
        let end = memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        let ending = if rest[end..].starts_with("\r\n") { 2 } else { 1 };
        self.at += rest.len().min(end + ending);
        self.number += 1;
        // Joined files carry marks in the middle, and old DOS tools end with Ctrl-Z.
        let line = rest[..end].trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        Ok(Some((self.number, line)))
    }

    /// Reads a block of whole lines, and tells whether there was one.
    fn refill(&mut self) -> Result<bool, Fault> {
        let mut bytes = std::mem::take(&mut self.block).into_bytes();
        bytes.clear();
        bytes.append(&mut self.rest);
        let end = loop {
            let old = bytes.len();
            let read = self.reader.by_ref().take(BLOCK).read_to_end(&mut bytes);
            if read.map_err(Fault::unreadable)? == 0 {
                break old;
            }
            if memchr(0, &bytes[old..]).is_some() {
                let cause = "it is binary, or text in an encoding other than UTF-8 or UTF-16";
                return Err(Fault::new(cause));
            }
            // The last byte may be the first half of a line's ending.
            if let Some(last) = memrchr2(b'\n', b'\r', &bytes[old..bytes.len() - 1]) {
                break old + last + if bytes[old + last..].starts_with(b"\r\n") { 2 } else { 1 };
            }
        };
        self.rest.extend(bytes.drain(end..));
        // Any other code page can only affect comments, names and labels.
        self.block = String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            let unmarked = bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes);
            WINDOWS_1252.decode_without_bom_handling(unmarked).0.into_owned()
        });
        self.at = 0;
        Ok(!self.block.is_empty())
    }
}
