//! Lines as cells.
//!
//! The `csv` crate does not serve here: it does not tell which cells were quoted, which is evidence, and it
//! knows neither runs of spaces nor a quote after a space.

use std::ops::Range;

use memchr::memchr;

use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::text::{Lines, Text};

/// A quoted cell with more lines than this has lost its closing mark.
const MOST_LINES: usize = 100;
/// A sample ends at this many rows or bytes, once it has the fewest rows.
const SAMPLE_ROWS: usize = 500;
const SAMPLE_BYTES: usize = 1 << 19;
const FEWEST_ROWS: usize = 12;
/// It ends here even if all were comments.
const MOST_RECORDS: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// There is one column.
    None,
}

impl Separator {
    fn matches(self, byte: u8) -> bool {
        match self {
            Self::Byte(own) => byte == own,
            Self::Spaces => byte.is_ascii_whitespace(),
            Self::None => false,
        }
    }

    /// Where the unquoted cell that `bytes` begin with ends.
    fn end_of_cell(self, bytes: &[u8]) -> usize {
        bytes.iter().position(|&byte| self.matches(byte)).unwrap_or(bytes.len())
    }
}

#[derive(Clone)]
struct Cell {
    range: Range<usize>,
    quoted: bool,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    pub(super) line: usize,
    /// The line as it was, then any cells that had escapes.
    text: String,
    length: usize,
    cells: Vec<Cell>,
    /// A quotation mark is not closed.
    pub(super) is_open: bool,
}

impl Cells for Record {
    #[inline]
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.text[cell.range.clone()])
    }
}

/// How a quoted cell ends.
enum Closing {
    /// With the mark at the first place, and the cell at the second.
    At(usize, usize),
    /// Other text follows the mark, so the marks are the cell's own.
    Literal,
    Never,
}

impl Record {
    pub(super) fn new(line: usize, text: &str, separator: Separator) -> Self {
        let mut record =
            Self { line, text: text.to_owned(), length: text.len(), ..Self::default() };
        record.split(separator);
        record
    }

    pub(super) fn raw(&self) -> &str {
        &self.text[..self.length]
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator + Clone {
        self.cells.iter().map(|cell| &self.text[cell.range.clone()])
    }

    /// The cells that are not empty.
    pub(super) fn filled(&self) -> impl Iterator<Item = &str> {
        self.iter().filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last one that is not empty.
    pub(super) fn reach(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.range.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn is_quoted(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| cell.quoted)
    }

    /// Whether it begins as a comment does.
    pub(super) fn is_marked(&self) -> bool {
        self.raw().trim_ascii_start().starts_with(['#', '%'])
    }

    pub(super) fn unclosed(&self) -> Fault {
        Fault::at(self.line, "a quotation mark is not closed")
    }

    fn push(&mut self, range: Range<usize>, quoted: bool) {
        let cell = &self.text[range.clone()];
        let range = match cell.as_bytes() {
            [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] => range,
            _ => {
                let start = range.end - cell.trim_start().len();
                start..start + cell.trim().len()
            }
        };
        self.cells.push(Cell { range, quoted });
    }

    fn split(&mut self, separator: Separator) {
        self.cells.clear();
        self.is_open = false;
        let mut start = 0;
        if let Separator::Byte(own) = separator
            && memchr(b'"', self.text.as_bytes()).is_none()
        {
            while let Some(length) = memchr(own, &self.text.as_bytes()[start..]) {
                self.push(start..start + length, false);
                start += length + 1;
            }
            return self.push(start..self.length, false);
        }
        while start <= self.length {
            let bytes = &self.text.as_bytes()[start..self.length];
            let is_padding = |byte: &&u8| {
                **byte == b' ' || (separator == Separator::Spaces && separator.matches(**byte))
            };
            let padding = bytes.iter().take_while(is_padding).count();
            if padding == bytes.len() && separator == Separator::Spaces {
                return;
            }
            start = self.take_cell(start + padding, separator) + 1;
        }
    }

    /// Adds the cell at `start`, and returns where it ends.
    fn take_cell(&mut self, start: usize, separator: Separator) -> usize {
        let bytes = &self.text.as_bytes()[..self.length];
        let closing = match bytes.get(start) {
            Some(b'"') => closing(bytes, start + 1, separator),
            _ => Closing::Literal,
        };
        let Closing::At(mark, end) = closing else {
            let end = start + separator.end_of_cell(&bytes[start..]);
            let spans_lines = bytes[start..end].contains(&b'\n');
            self.is_open |= spans_lines || matches!(closing, Closing::Never);
            self.push(start..end, false);
            return end;
        };
        let mut range = start + 1..mark;
        if bytes[range.clone()].contains(&b'"') {
            let plain = self.text[range].replace("\"\"", "\"").replace("\\\"", "\"");
            range = self.text.len()..self.text.len() + plain.len();
            self.text += &plain;
        }
        self.push(range, true);
        end
    }
}

/// A mark within a cell is doubled, or follows a backslash as R writes it.
fn closing(bytes: &[u8], mut at: usize, separator: Separator) -> Closing {
    while let Some(found) = memchr(b'"', &bytes[at..]) {
        let (mark, rest) = (at + found, &bytes[at + found + 1..]);
        let tail = &rest[..separator.end_of_cell(rest)];
        let ends_cell = tail.iter().all(|&byte| byte == b' ');
        let is_escaped = bytes[mark - 1] == b'\\' && (!ends_cell || separator == Separator::Spaces);
        at = match rest.first() {
            _ if is_escaped => mark + 1,
            Some(b'"') => mark + 2,
            _ if ends_cell => return Closing::At(mark, mark + 1 + tail.len()),
            _ => return Closing::Literal,
        };
    }
    Closing::Never
}

pub(super) struct Records<'a> {
    lines: Lines<'a>,
    separator: Separator,
    record: Record,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a Text<'_>, separator: Separator) -> Result<Self, Fault> {
        Ok(Self { lines: text.lines()?, separator, record: Record::default() })
    }

    /// The next one that is not a blank line.
    pub(super) fn next(&mut self) -> Result<Option<&Record>, Fault> {
        let record = &mut self.record;
        record.text.clear();
        while record.text.is_empty() {
            let Some((number, line)) = self.lines.next()? else { return Ok(None) };
            if line.contains(|own: char| own != ' ') {
                record.line = number;
                record.text += line;
            }
        }
        for lines in 1.. {
            record.length = record.text.len();
            record.split(self.separator);
            if !record.is_open || record.is_marked() || lines == MOST_LINES {
                break;
            }
            let Some((_, line)) = self.lines.next()? else { break };
            record.text.truncate(record.length);
            record.text.extend(["\n", line]);
        }
        Ok(Some(record))
    }
}

/// The first records that have a cell, but for Excel's `sep=` line.
pub(super) fn sample(text: &Text<'_>, separator: Separator) -> Result<Vec<Record>, Fault> {
    let (mut records, mut sample) = (Records::new(text, separator)?, Vec::new());
    let (mut rows, mut bytes) = (0, 0);
    while (rows < FEWEST_ROWS || (rows < SAMPLE_ROWS && bytes < SAMPLE_BYTES))
        && sample.len() < MOST_RECORDS
        && let Some(record) = records.next()?
    {
        if record.reach() > 0 && stated_separator(record.raw()).is_none() {
            rows += usize::from(!record.is_marked());
            bytes += record.length;
            sample.push(record.clone());
        }
    }
    Ok(sample)
}

/// The separator that a line such as `sep=;` states.
pub(super) fn stated_separator(line: &str) -> Option<char> {
    let mut rest = line.trim_matches('"').strip_prefix("sep=")?.chars();
    rest.next().filter(|&first| rest.all(|other| other == first))
}
