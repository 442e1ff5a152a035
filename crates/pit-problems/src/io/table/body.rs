//! Which records are rows of data, and the account of all.

use super::cell::{is_error_code, is_number};
use super::head::Head;
use super::record::Record;
use super::shape::Shape;
use super::tally::{Seen, Tally};
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::wording::{counted, quoted};

pub(super) struct Body {
    pub(super) shape: Shape,
    pub(super) head: Head,
    /// The columns of the data, with any that only the header reaches.
    pub(super) width: usize,
}

#[derive(Clone, Copy)]
enum Oddity {
    Comment,
    Empty,
    Header,
    Remark,
    Marked,
}

/// What became of each [`Oddity`].
const FATES: [&str; 5] = [
    "skipped as a comment",
    "skipped as empty",
    "skipped as a repeated header",
    "skipped as a remark below the table",
    "read as data, and not as a comment",
];

/// All the evidence of some lines.
#[derive(Default)]
pub(super) struct Survey {
    pub(super) rows: usize,
    pub(super) tallies: Vec<Tally>,
    oddities: [Seen; FATES.len()],
}

impl Body {
    pub(super) fn new(shape: Shape, head: Head) -> Self {
        let named = head.names.iter().rposition(|name| !name.is_empty());
        Self { width: shape.width.max(named.map_or(0, |last| last + 1)), shape, head }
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
        let (Self { shape, head, width }, line) = (self, record.line);
        let header = head.header.as_ref();
        let has_words = || head.names.iter().any(|name| !is_number(name));
        let oddity = if shape.is_comment(record) && header.is_none_or(|own| own.line != line) {
            Oddity::Comment
        } else if record.is_open {
            return Err(Record::unclosed(line));
        } else if line < head.first_line {
            return Ok(false);
        } else if record.reach() == 0 {
            Oddity::Empty
        } else if header.is_some_and(|own| own.raw() == record.raw()) && has_words() {
            Oddity::Header
        } else if shape.is_remark(record) {
            Oddity::Remark
        } else {
            survey.check_goes_on()?;
            if record.len() < *width || record.reach() > *width {
                let found = if record.len() < *width { record.len() } else { record.reach() };
                return Err(Fault::at(
                    line,
                    format!("expected {width} columns, but found {found}"),
                ));
            }
            if !record.is_marked() || is_error_code(record.cell(0)) {
                return Ok(true);
            }
            Oddity::Marked
        };
        survey.oddities[oddity as usize].add(line, record.raw());
        Ok(matches!(oddity, Oddity::Marked))
    }
}

impl Survey {
    pub(super) fn new(width: usize) -> Self {
        Self { tallies: vec![Tally::default(); width], ..Self::default() }
    }

    /// A remark ends the table.
    #[inline]
    pub(super) fn goes_on(&self) -> bool {
        self.oddities[Oddity::Remark as usize].count == 0
    }

    pub(super) fn check_goes_on(&self) -> Result<(), Fault> {
        if self.goes_on() {
            return Ok(());
        }
        let (Seen { line, first, .. }, width) =
            (&self.oddities[Oddity::Remark as usize], self.tallies.len());
        Err(Fault::at(
            *line,
            format!("expected {width} columns of data, but found {}", quoted(first)),
        ))
    }

    pub(super) fn merge(&mut self, later: Self) {
        self.rows += later.rows;
        self.tallies.iter_mut().zip(later.tallies).for_each(|(own, later)| own.merge(later));
        self.oddities.iter_mut().zip(later.oddities).for_each(|(own, later)| own.merge(later));
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        self.oddities.iter().zip(FATES).filter(|(seen, _)| seen.count > 0).map(|(seen, fate)| {
            let (line, first) = (seen.line, quoted(&seen.first));
            match seen.count {
                1 => format!("line {line} was {fate}: {first}"),
                count => format!(
                    "{} were each {fate}; the first is line {line}: {first}",
                    counted(count, "line")
                ),
            }
        })
    }
}
