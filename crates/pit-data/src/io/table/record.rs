//! Lines as cells.
//!
//! The `csv` crate does not serve here: it does not tell which cells were quoted, which is evidence, and it
//! knows neither runs of spaces nor a quote after a space.

use std::ops::Range;

use memchr::memchr;

use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::text::{BLOCK, Block, Lines, Selection, Text};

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
            Self::Byte(separating) => byte == separating,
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

    fn is_quoted(&self, column: usize) -> bool {
        self.cells.get(column).is_some_and(|cell| cell.quoted)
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

    /// Becomes the record that begins on a `first` line, and tells whether that is more than blank.
    pub(super) fn read(
        &mut self,
        first: (usize, &str),
        rest: &mut Lines<'_>,
        separator: Separator,
    ) -> bool {
        self.line = first.0;
        self.text.clear();
        self.text += first.1;
        loop {
            self.length = self.text.len();
            self.split(separator);
            let Some((_, line)) = self.may_go_on().then(|| rest.next()).flatten() else {
                return first.1.contains(|letter: char| letter != ' ');
            };
            self.text.truncate(self.length);
            self.text.extend(["\n", line]);
        }
    }

    /// Whether a further line might close its quotation mark.
    pub(super) fn may_go_on(&self) -> bool {
        self.is_open && !self.is_marked() && self.raw().matches('\n').count() < MOST_LINES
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

    /// Whether it begins as a comment does.
    pub(super) fn is_marked(&self) -> bool {
        self.raw().trim_ascii_start().starts_with(['#', '%'])
    }

    pub(super) fn unclosed(line: usize) -> Fault {
        Fault::at(line, "a quotation mark is not closed")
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
        if let Separator::Byte(separating) = separator
            && memchr(b'"', self.text.as_bytes()).is_none()
        {
            while let Some(length) = memchr(separating, &self.text.as_bytes()[start..]) {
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

/// The first lines of a table.
pub(super) struct Opening {
    block: Block,
    is_whole: bool,
}

impl Opening {
    pub(super) fn of(text: &Text<'_>, selection: &Selection) -> Result<Self, Fault> {
        let (mut block, mut blocks, mut rows) =
            (Block { text: String::new(), line: 1 }, selection.blocks(text, BLOCK)?, 0);
        let is_row = |line: &(usize, &str)| {
            line.1.trim_start().starts_with(|letter| !['#', '%'].contains(&letter))
        };
        let is_enough = |rows: usize, bytes: usize| {
            rows > SAMPLE_ROWS || (rows > FEWEST_ROWS && bytes > SAMPLE_BYTES)
        };
        while !is_enough(rows, block.text.len()) {
            let Some(next) = blocks.next().transpose()? else {
                return Ok(Self { block, is_whole: true });
            };
            rows += next.lines().filter(is_row).count();
            block.text += &next.text;
        }
        Ok(Self { block, is_whole: blocks.next().is_none() })
    }

    /// The separator that Excel's `sep=` line states.
    pub(super) fn stated_separator(&self) -> Option<char> {
        self.block
            .lines()
            .find(|line| !line.1.trim().is_empty())
            .and_then(|line| stated_separator(line.1))
    }

    /// The first records that have a cell, but for that line.
    pub(super) fn sample(&self, separator: Separator) -> Vec<Record> {
        let (mut lines, mut record, mut sample, mut rows) =
            (self.block.lines(), Record::default(), Vec::new(), 0);
        while rows < SAMPLE_ROWS
            && sample.len() < MOST_RECORDS
            && let Some(line) = lines.next()
        {
            let has_cell = record.read(line, &mut lines, separator) && record.reach() > 0;
            if has_cell
                && (self.is_whole || !record.may_go_on())
                && stated_separator(line.1).is_none()
            {
                rows += usize::from(!record.is_marked());
                sample.push(record.clone());
            }
        }
        sample
    }
}

fn stated_separator(line: &str) -> Option<char> {
    let mut rest = line.trim_matches('"').strip_prefix("sep=")?.chars();
    rest.next().filter(|&first| rest.all(|other| other == first))
}
