//! The grid that the rows of data fill, and how any record stands to it.

use super::cell::{self, is_like_number, is_number};
use super::record::{Record, Separator};
use super::separator::{telling, usual_length};
use super::tally::Tally;
use crate::io::frame::{Cells, Kind};
use crate::io::gaps::{Gaps, is_error_code};

/// What most cells of a column hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holds {
    Numbers,
    Truths,
    Text,
    Nothing,
}

/// What a record at the top of a table looks like.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Look {
    Comment,
    Title,
    /// Words above the numbers.
    Names,
    /// Words above some, and numbers above others.
    Mixed,
    Data,
}

pub(super) struct Shape {
    pub(super) separator: Separator,
    /// The columns that are in use, and the cells of a row with any empty ones at its end.
    pub(super) width: usize,
    pub(super) length: usize,
    holds: Vec<Holds>,
    pub(super) gaps: Gaps,
}

pub(super) fn has_number(record: &Record) -> bool {
    record.iter().any(is_number)
}

/// The text of a comment.
pub(super) fn unmarked(text: &str) -> &str {
    text.trim_start().trim_start_matches(['#', '%'])
}

impl Shape {
    pub(super) fn of(sample: &[Record], separator: Separator, gaps: Gaps) -> Self {
        let mut rows = telling(sample, has_number);
        let length = usual_length(&rows);
        rows.retain(|record| record.len() == length);
        let width = rows.iter().map(|record| record.reach()).max().unwrap_or(0);
        // The first may be a header of numbers, so it counts last.
        let (first, later) = rows.split_at(rows.len().min(1));
        let holds = (0..length).map(|column| {
            let counts = |row: &&&Record| column > 0 || !row.is_marked();
            let [first, later] = [first, later]
                .map(|rows| holds(rows.iter().filter(counts).map(|row| row.cell(column)), &gaps));
            if later == Holds::Nothing { first } else { later }
        });
        Self { separator, width, length, holds: holds.collect(), gaps }
    }

    pub(super) fn holds(&self, column: usize) -> Holds {
        self.holds.get(column).copied().unwrap_or(Holds::Nothing)
    }

    pub(super) fn columns_of(&self, holds: Holds) -> impl Iterator<Item = usize> + Clone {
        (0..self.width).filter(move |&column| self.holds(column) == holds)
    }

    /// Whether it has a cell for each column, and no more.
    pub(super) fn is_aligned(&self, record: &Record) -> bool {
        record.len() >= self.width && record.reach() <= self.length
    }

    /// A row whose label or error code begins with `#` is none.
    pub(super) fn is_comment(&self, record: &Record) -> bool {
        if !record.is_marked() || is_error_code(record.cell(0)) {
            return false;
        }
        let first = unmarked(record.cell(0));
        let has_number = record.iter().skip(1).any(is_number);
        let is_spaced = first.is_empty() || first.starts_with(' ');
        let is_row = match self.holds(0) {
            Holds::Numbers | Holds::Truths => has_number && !is_spaced && !is_number(first),
            _ if is_spaced => has_number && self.separator != Separator::Spaces,
            _ => self.width > 1 && self.words_and_numbers(record).0 == 0,
        };
        !(is_row && self.is_aligned(record))
    }

    /// How many cells are words, and how many are numbers, where the data has numbers or truths.
    pub(super) fn words_and_numbers(&self, record: &Record) -> (usize, usize) {
        let (mut words, mut numbers) = (0, 0);
        for (column, cell) in record.iter().enumerate().filter(|(_, cell)| !self.gaps.has(cell)) {
            match self.holds(column) {
                Holds::Numbers | Holds::Truths if is_number(cell) => numbers += 1,
                Holds::Truths if cell::truth(cell).is_some() => {}
                Holds::Numbers | Holds::Truths => words += 1,
                Holds::Text | Holds::Nothing => {}
            }
        }
        (words, numbers)
    }

    pub(super) fn look(&self, record: &Record) -> Look {
        if self.is_comment(record) {
            return Look::Comment;
        }
        let first = record.filled().next().unwrap_or_default();
        let is_truth = self.holds(0) == Holds::Truths && cell::truth(first).is_some();
        let begins_as_data = is_like_number(first) || self.gaps.has(first) || is_truth;
        let filled = record.filled().count();
        if !self.is_aligned(record) {
            let numbers =
                record.filled().filter(|cell| is_number(cell) || self.gaps.has(cell)).count();
            let is_row = begins_as_data && !record.is_quoted(0) && 2 * numbers > filled;
            return if is_row { Look::Data } else { Look::Title };
        }
        let (words, numbers) = self.words_and_numbers(record);
        let is_short = filled <= 2
            && record.reach() < self.width
            && !record.filled().any(|cell| self.gaps.has(cell));
        match (words, numbers) {
            _ if is_short && !begins_as_data && (words > 0 || numbers == 0) => Look::Title,
            (0, _) => Look::Data,
            _ if self.width == 1 && begins_as_data => Look::Data,
            (_, 0) => Look::Names,
            _ => Look::Mixed,
        }
    }

    /// Whether quotation marks have joined lines into this `record` that each look like a row.
    pub(super) fn joins_rows(&self, record: &Record) -> bool {
        let is_row = |line: &&str| {
            let row = Record::new(record.line, &line.replace('"', "'"), self.separator);
            let (words, numbers) = self.words_and_numbers(&row);
            let has_numbers = numbers > 0 || self.columns_of(Holds::Numbers).next().is_none();
            self.is_aligned(&row) && words <= numbers && has_numbers
        };
        record.raw().contains('\n') && record.raw().lines().filter(is_row).nth(1).is_some()
    }

    /// Whether it is a remark, if no data follows: prose, or words in some cells and no number where the data
    /// has them.
    pub(super) fn is_remark(&self, record: &Record) -> bool {
        let mut values =
            self.columns_of(Holds::Numbers).map(|column| record.cell(column)).peekable();
        let is_value =
            |cell: &str| is_like_number(cell) || (!cell.is_empty() && self.gaps.has(cell));
        let has_truth =
            self.columns_of(Holds::Truths).any(|at| cell::truth(record.cell(at)).is_some());
        if self.width == 1 || has_truth || values.peek().is_none() || values.any(is_value) {
            return self.is_prose(record);
        }
        let mut labels = self.columns_of(Holds::Text);
        let lacks_only_numbers = self.is_aligned(record)
            && labels.clone().count() > 1
            && labels.all(|column| !record.cell(column).is_empty());
        match self.words_and_numbers(record).0 {
            0 => !lacks_only_numbers,
            // A full row with one bad value is data.
            1 => !self.is_aligned(record) || record.filled().count() < self.width,
            _ => true,
        }
    }

    /// Whether it is a sentence, such as the source below a table, and so no row at all.
    pub(super) fn is_prose(&self, record: &Record) -> bool {
        let first = record.cell(0);
        let is_misplaced =
            || !self.is_aligned(record) || (self.holds(0) == Holds::Numbers && record.reach() == 1);
        self.width > 1
            && is_misplaced()
            && !is_like_number(first)
            && !self.gaps.has(first)
            && 2 * record.iter().filter(|cell| is_number(cell)).count() < record.filled().count()
            && (self.holds(0) == Holds::Numbers || (record.reach() == 1 && first.contains(' ')))
    }
}

fn holds<'a>(cells: impl Iterator<Item = &'a str>, gaps: &Gaps) -> Holds {
    let mut tally = Tally::default();
    for cell in cells {
        tally.add(0, cell, gaps);
    }
    match tally.kind() {
        _ if !tally.has_values() => Holds::Nothing,
        Kind::Numbers => Holds::Numbers,
        Kind::Truths => Holds::Truths,
        Kind::Text(..) => Holds::Text,
    }
}
