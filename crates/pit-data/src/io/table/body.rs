//! Which records are rows of data, and the account of all.

use super::cell::is_number;
use super::head::Head;
use super::record::Record;
use super::shape::Shape;
use super::tally::{Seen, Tally};
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::gaps::is_error_code;
use crate::io::text::Selection;
use crate::io::wording::quoted;

pub(super) struct Body {
    pub(super) shape: Shape,
    pub(super) head: Head,
    pub(super) selection: Selection,
    /// The columns of the data, with any that only the header reaches.
    pub(super) width: usize,
}

#[derive(Clone, Copy)]
enum Oddity {
    Comment,
    Empty,
    Header,
    Marked,
    Joined,
}

/// What became of each [`Oddity`].
const TREATMENTS: [&str; 5] = [
    "skipped as a comment",
    "skipped as empty",
    "skipped as a repeated header",
    "read as data, and not as a comment",
    "read as one row with the lines that its quotation marks span, though those look like rows of their own; \
     remove the marks if they are stray",
];

/// All the evidence of some lines.
#[derive(Default)]
pub(super) struct Survey {
    pub(super) rows: usize,
    pub(super) tallies: Vec<Tally>,
    oddities: [Seen; TREATMENTS.len()],
}

impl Body {
    pub(super) fn new(shape: Shape, head: Head, selection: Selection) -> Self {
        let named = head.names.iter().rposition(|name| !name.is_empty());
        Self { width: shape.width.max(named.map_or(0, |last| last + 1)), shape, head, selection }
    }

    /// Whether a line is a row if it has the right number of cells, and a number among them.
    #[inline]
    pub(super) fn is_usual(&self, line: usize, text: &str) -> bool {
        line >= self.head.first_line
            && !text.trim_ascii_start().starts_with(['#', '%'])
            && self.head.header.as_ref().is_none_or(|header| header.raw() != text)
    }

    /// Any other record is counted in the `survey`, or refused.
    pub(super) fn is_row(&self, record: &Record, survey: &mut Survey) -> Result<bool, Fault> {
        let (Self { shape, head, width, .. }, line) = (self, record.line);
        let header = head.header.as_ref();
        let has_words = || head.names.iter().any(|name| !is_number(name));
        let oddity = if shape.is_comment(record) && header.is_none_or(|header| header.line != line)
        {
            Oddity::Comment
        } else if record.is_open {
            return Err(Record::unclosed(line));
        } else if line < head.first_line {
            return Ok(false);
        } else if record.reach() == 0 {
            Oddity::Empty
        } else if header.is_some_and(|header| header.raw() == record.raw()) && has_words() {
            Oddity::Header
        } else if shape.is_prose(record) {
            let found = quoted(record.raw());
            return Err(Fault::at(
                line,
                format!(
                    "expected {width} columns of data, but found {found}; --rows says which lines to read"
                ),
            ));
        } else {
            if record.len() < *width || record.reach() > *width {
                let found = if record.len() < *width { record.len() } else { record.reach() };
                return Err(Fault::at(
                    line,
                    format!("expected {width} columns, but found {found}"),
                ));
            }
            if shape.joins_rows(record) {
                Oddity::Joined
            } else if record.is_marked() && !is_error_code(record.cell(0)) {
                Oddity::Marked
            } else {
                return Ok(true);
            }
        };
        survey.oddities[oddity as usize].add(line, record.raw());
        Ok(matches!(oddity, Oddity::Marked | Oddity::Joined))
    }
}

impl Survey {
    pub(super) fn new(width: usize) -> Self {
        Self { tallies: vec![Tally::default(); width], ..Self::default() }
    }

    pub(super) fn merge(&mut self, later: Self) {
        self.rows += later.rows;
        self.tallies.iter_mut().zip(later.tallies).for_each(|(tally, later)| tally.merge(later));
        self.oddities.iter_mut().zip(later.oddities).for_each(|(seen, later)| seen.merge(later));
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        self.oddities.iter().zip(TREATMENTS).filter_map(|(seen, treatment)| seen.note(treatment))
    }
}
