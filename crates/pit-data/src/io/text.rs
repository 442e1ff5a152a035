//! From bytes to lines: the one place that knows encodings and line endings.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::RangeInclusive;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use memchr::{memchr, memchr_iter, memchr2, memrchr2};

use super::fault::Fault;

/// Bytes that are read at a time, as a rule.
pub(super) const BLOCK: usize = 1 << 17;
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

    /// Each has about so many `bytes`.
    pub(super) fn blocks(&self, bytes: usize) -> Result<Blocks<'_>, Fault> {
        let reader: Box<dyn Read + Send> = match self {
            &Self::File(mut file) => {
                file.rewind().map_err(Fault::unreadable)?;
                Box::new(file)
            }
            Self::Held(bytes) => Box::new(&bytes[..]),
        };
        Ok(Blocks::new(reader, bytes))
    }

    /// The last lines that lie wholly within so many `bytes`, numbered from 1.
    pub(super) fn end(&self, bytes: usize) -> Result<Block, Fault> {
        let (reader, start): (Box<dyn Read + Send>, _) = match self {
            &Self::File(mut file) => {
                let length = file.metadata().map_err(Fault::unreadable)?.len();
                let start = length.saturating_sub(bytes as u64);
                file.seek(SeekFrom::Start(start)).map_err(Fault::unreadable)?;
                (Box::new(file), start as usize)
            }
            Self::Held(all) => {
                let start = all.len().saturating_sub(bytes);
                (Box::new(&all[start..]), start)
            }
        };
        let mut reader = BufReader::new(reader);
        if start > 0 {
            reader.skip_until(b'\n').map_err(Fault::unreadable)?;
        }
        Blocks::new(Box::new(reader), bytes + 1).read()
    }

    pub(super) fn count_lines(&self) -> Result<usize, Fault> {
        let last = self.blocks(BLOCK)?.try_fold(Block::default(), |_, block| block)?;
        Ok(last.lines().last().map_or(0, |(number, _)| number))
    }

    /// Whole lines, each ending in `\n`, until they hold at least so many `bytes` beside blank ones.
    pub(super) fn start(&self, bytes: usize) -> Result<String, Fault> {
        let (mut text, mut filled) = (String::new(), 0);
        for block in self.blocks(BLOCK)? {
            for (_, line) in block?.lines() {
                filled += line.trim().len();
                text.extend([line, "\n"]);
                if filled >= bytes {
                    return Ok(text);
                }
            }
        }
        Ok(text)
    }
}

/// Whole lines.
#[derive(Default)]
pub(super) struct Block {
    pub(super) text: String,
    /// The number of the first, from 1.
    pub(super) line: usize,
}

impl Block {
    pub(super) fn lines(&self) -> Lines<'_> {
        Lines { rest: &self.text, number: self.line }
    }

    /// Where one of its lines begins.
    pub(super) fn offset_of(&self, line: &str) -> usize {
        line.as_ptr().addr() - self.text.as_ptr().addr()
    }

    fn count_endings(&self) -> usize {
        let bytes = self.text.as_bytes();
        let is_alone = |at: &usize| bytes.get(at + 1) != Some(&b'\n');
        memchr_iter(b'\n', bytes).count() + memchr_iter(b'\r', bytes).filter(is_alone).count()
    }
}

/// The lines that are read.
#[derive(Clone)]
pub(super) struct Selection {
    pub(super) header: Option<usize>,
    pub(super) rows: RangeInclusive<usize>,
}

impl Selection {
    pub(super) fn has(&self, line: usize) -> bool {
        self.header == Some(line) || self.rows.contains(&line)
    }

    /// The blocks of `text`, in which all other lines are blank, so that each keeps its number.
    pub(super) fn blocks<'a>(
        &'a self,
        text: &'a Text<'_>,
        bytes: usize,
    ) -> Result<impl Iterator<Item = Result<Block, Fault>> + Send + 'a, Fault> {
        let blanked = |block: Block| {
            // A line takes at least a byte.
            if self.rows.contains(&block.line)
                && self.rows.contains(&(block.line + block.text.len()))
            {
                return block;
            }
            let lines =
                block.lines().map(|(number, line)| if self.has(number) { line } else { "" });
            Block { text: lines.flat_map(|line| [line, "\n"]).collect(), line: block.line }
        };
        Ok(text.blocks(bytes)?.map(move |block| block.map(blanked)))
    }
}

/// Each line with its number.
pub(super) struct Lines<'a> {
    rest: &'a str,
    number: usize,
}

impl<'a> Iterator for Lines<'a> {
    type Item = (usize, &'a str);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.rest.is_empty() {
            return None;
        }
        let end = memchr2(b'\n', b'\r', self.rest.as_bytes()).unwrap_or(self.rest.len());
        let (mut line, rest) = self.rest.split_at(end);
        self.rest = rest.strip_prefix("\r\n").or(rest.get(1..)).unwrap_or(rest);
        self.number += 1;
        // Joined files carry marks in the middle, and old DOS tools end with Ctrl-Z.
        if line.as_bytes().first() == Some(&UTF_8_MARK[0]) || line.ends_with('\u{1a}') {
            line = line.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        }
        Some((self.number - 1, line))
    }
}

pub(super) struct Blocks<'a> {
    reader: Box<dyn Read + Send + 'a>,
    size: usize,
    /// What was read beyond the last block.
    rest: Vec<u8>,
    line: usize,
}

impl Iterator for Blocks<'_> {
    type Item = Result<Block, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().map(|block| (!block.text.is_empty()).then_some(block)).transpose()
    }
}

impl<'a> Blocks<'a> {
    fn new(reader: Box<dyn Read + Send + 'a>, size: usize) -> Self {
        Self { reader, size, rest: Vec::new(), line: 1 }
    }

    fn read(&mut self) -> Result<Block, Fault> {
        let mut bytes = std::mem::take(&mut self.rest);
        let end = loop {
            let old = bytes.len();
            bytes.reserve(self.size);
            let read = self.reader.by_ref().take(self.size as u64).read_to_end(&mut bytes);
            let is_last = read.map_err(Fault::unreadable)? < self.size;
            if memchr(0, &bytes[old..]).is_some() {
                let cause = "it is binary, or text in an encoding other than UTF-8 or UTF-16";
                return Err(Fault::new(cause));
            }
            if is_last {
                break bytes.len();
            }
            // The last byte may be the first half of a line's ending.
            if let Some(last) = memrchr2(b'\n', b'\r', &bytes[old..bytes.len() - 1]) {
                break old + last + if bytes[old + last..].starts_with(b"\r\n") { 2 } else { 1 };
            }
        };
        self.rest = bytes.split_off(end);
        // Any other code page can only affect comments, names and labels.
        let text = String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            let unmarked = bytes.strip_prefix(UTF_8_MARK).unwrap_or(bytes);
            WINDOWS_1252.decode_without_bom_handling(unmarked).0.into_owned()
        });
        let block = Block { text, line: self.line };
        self.line += block.count_endings();
        Ok(block)
    }
}
