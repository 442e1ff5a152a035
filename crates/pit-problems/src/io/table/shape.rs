//! The grid that the rows of data fill, and how any record stands to it.

use super::cell::{self, is_error_code, is_gap, is_like_number, is_number};
use super::record::{Record, Separator};
use super::separator::{telling, usual_length};
use crate::io::frame::Cells;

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
}

pub(super) fn has_number(record: &Record) -> bool {
    record.iter().any(is_number)
}

/// The text of a comment.
pub(super) fn unmarked(text: &str) -> &str {
    text.trim_start().trim_start_matches(['#', '%'])
}

impl Shape {
    pub(super) fn of(sample: &[Record], separator: Separator) -> Self {
        let mut rows = telling(sample, has_number);
        let length = usual_length(&rows);
        rows.retain(|record| record.len() == length);
        let width = rows.iter().map(|record| record.reach()).max().unwrap_or(0);
        // The first may be a header of numbers, even above nothing but text.
        let first = rows.first().map_or(0, |record| record.line);
        let is_later =
            |record: &&Record| record.line > first && record.len() == length && !record.is_marked();
        let later: Vec<&Record> = sample.iter().filter(is_later).collect();
        let is_evidence = later.len() > 2
            || later.iter().any(|record| has_number(record))
            || !rows.iter().any(|record| has_number(record));
        let typical = if is_evidence && !later.is_empty() { later } else { rows };
        let holds = (0..length).map(|column| holds(typical.iter().map(|row| row.cell(column))));
        Self { separator, width, length, holds: holds.collect() }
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
        let is_row = self.is_aligned(record) && record.iter().skip(1).any(is_number);
        let is_spaced = first.is_empty() || first.starts_with(' ');
        let is_label = match self.holds(0) {
            Holds::Numbers => !is_spaced && !is_number(first),
            _ => !(is_spaced && self.separator == Separator::Spaces),
        };
        !(is_row && is_label)
    }

    /// How many cells are words, and how many are numbers, where the data has numbers or truths.
    pub(super) fn words_and_numbers(&self, record: &Record) -> (usize, usize) {
        let (mut words, mut numbers) = (0, 0);
        for (column, cell) in record.iter().enumerate().filter(|(_, cell)| !is_gap(cell)) {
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
        let begins_as_data = is_like_number(first) || is_gap(first);
        let filled = record.filled().count();
        if !self.is_aligned(record) {
            let numbers = record.filled().filter(|cell| is_number(cell) || is_gap(cell)).count();
            let is_row = begins_as_data && !record.is_quoted(0) && 2 * numbers > filled;
            return if is_row { Look::Data } else { Look::Title };
        }
        let (words, numbers) = self.words_and_numbers(record);
        let is_short = filled <= 2 && record.reach() < self.width && !record.filled().any(is_gap);
        match (words, numbers) {
            _ if is_short && !begins_as_data && (words > 0 || numbers == 0) => Look::Title,
            (0, _) => Look::Data,
            _ if self.width == 1 && begins_as_data => Look::Data,
            (_, 0) => Look::Names,
            _ => Look::Mixed,
        }
    }

    /// Whether it is prose, such as the source below a table.
    pub(super) fn is_remark(&self, record: &Record) -> bool {
        let first = record.cell(0);
        let is_misplaced =
            || !self.is_aligned(record) || (self.holds(0) == Holds::Numbers && record.reach() == 1);
        self.width > 1
            && is_misplaced()
            && !is_like_number(first)
            && !is_gap(first)
            && 2 * record.iter().filter(|cell| is_number(cell)).count() < record.filled().count()
            && (self.holds(0) == Holds::Numbers || (record.reach() == 1 && first.contains(' ')))
    }
}

fn holds<'a>(cells: impl Iterator<Item = &'a str>) -> Holds {
    let (mut numbers, mut truths, mut texts) = (0, 0, 0);
    for cell in cells.filter(|cell| !is_gap(cell)) {
        if is_number(cell) {
            numbers += 1;
        } else if cell::truth(cell).is_some() {
            truths += 1;
        } else {
            texts += 1;
        }
    }
    match (numbers, truths, texts) {
        (0, 0, 0) => Holds::Nothing,
        _ if numbers >= truths + texts => Holds::Numbers,
        (_, 2.., 0) => Holds::Truths,
        _ => Holds::Text,
    }
}
