//! Whether a first row that could be data is a header: of numbers, as pandas writes one, or above text.

use std::collections::HashSet;

use super::cell::{self, Form, Mark, is_number};
use super::record::Record;
use super::shape::{Holds, Shape, has_number};
use crate::io::frame::Cells;

/// So many rows show a column's habits.
const HABIT: usize = 3;
/// A column with no whole number in so many rows has none.
const LONG_RUN: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum RowKind {
    Data,
    /// It is taken for data, with a note.
    ProbablyData,
    Ambiguous,
    /// It is taken for a header, with a note.
    ProbablyHeader,
    Header,
}

pub(super) struct FirstRow<'a> {
    pub(super) shape: &'a Shape,
    pub(super) row: &'a Record,
    /// The sample's rows after it.
    pub(super) rest: &'a [&'a Record],
}

impl FirstRow<'_> {
    fn column(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rest.iter().map(move |row| row.cell(column)).filter(|cell| !self.shape.gaps.has(cell))
    }

    /// The columns of numbers in which `row` has a number.
    fn numbered<'a>(&'a self, row: &'a Record) -> impl Iterator<Item = usize> + Clone {
        self.shape.columns_of(Holds::Numbers).filter(|&column| is_number(row.cell(column)))
    }

    fn numbers(&self, row: &Record) -> Vec<f64> {
        let mut numbers: Vec<f64> =
            self.numbered(row).filter_map(|column| loosely(row.cell(column))).collect();
        // pandas counts from 0 again for a target that was joined to its features.
        if matches!(numbers[..], [0.0, 1.0, 0.0] | [0.0, 1.0, 2.0, .., 0.0])
            && self.is_written_otherwise()
        {
            numbers.pop();
        }
        numbers
    }

    /// Whether its numbers are whole and rise, as numbered names do.
    pub(super) fn rises(&self) -> bool {
        self.numbered(self.row).all(|column| cell::whole(self.row.cell(column)).is_some())
            && self.numbers(self.row).is_sorted_by(|a, b| a < b)
    }

    /// Whether they count the columns, from 0 or 1, or are years.
    pub(super) fn counts(&self) -> bool {
        let numbers = self.numbers(self.row);
        let starts = numbers.first().is_some_and(|&first| {
            first == 0.0
                || (numbers.len() > 1 && (first == 1.0 || (1900.0..2100.0).contains(&first)))
        });
        starts && self.rises() && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    /// For a row that has no words above the data's numbers.
    pub(super) fn kind(&self) -> RowKind {
        if self.rest.is_empty() {
            return if has_number(self.row) { RowKind::Data } else { RowKind::Header };
        }
        if self.is_unlike_the_rest() {
            return RowKind::Header;
        }
        let numbers = self.numbers(self.row);
        let is_pattern = numbers.len() > 2 || (numbers.len() == 2 && self.counts());
        if !is_pattern || !numbers.is_sorted_by(|a, b| a < b) {
            return RowKind::Data;
        }
        let is_even = self.rises() && is_even(&numbers);
        let is_alone = !self::is_even(&self.numbers(self.rest[0]));
        match (is_even, self.lies_outside()) {
            (true, outside) if outside || self.is_written_otherwise() => RowKind::ProbablyHeader,
            (false, true) => RowKind::Ambiguous,
            (true, _)
                if is_alone
                    && self.counts()
                    && numbers.len() > 2 + usize::from(numbers[0] > 0.0) =>
            {
                RowKind::Ambiguous
            }
            (true, _) if self.counts() || numbers.len() > 3 => RowKind::ProbablyData,
            _ if self.rises() && self.is_written_otherwise() => RowKind::ProbablyData,
            _ => RowKind::Data,
        }
    }

    fn is_unlike_the_rest(&self) -> bool {
        let (shape, row) = (self.shape, self.row);
        let mut wordy = shape.columns_of(Holds::Text).chain(shape.columns_of(Holds::Truths));
        let is_above_words = |at: usize| {
            is_number(row.cell(at))
                && !self.column(at).any(is_number)
                && !is_distinct(self.column(at))
        };
        let is_all_text = shape.columns_of(Holds::Numbers).next().is_none();
        let is_new = |at: usize| {
            !self.shape.gaps.has(row.cell(at)) && self.column(at).all(|other| other != row.cell(at))
        };
        self.is_above_labels()
            || self.is_quoted_alone()
            || shape.columns_of(Holds::Truths).any(|at| self.has_other_letter(at))
            || (self.rises() && wordy.clone().any(is_above_words))
            || (is_all_text && wordy.all(|at| is_new(at) || (at == 0 && row.cell(0).is_empty())))
    }

    /// Such as pandas' `,0,1,2`.
    fn is_above_labels(&self) -> bool {
        let (row, labels) = (self.row, self.rest.iter().map(|row| row.cell(0)));
        let is_place = |(at, cell): (i64, &str)| cell::whole(cell) == Some(at);
        let counts_columns = (0..).zip(row.filled()).all(is_place);
        let are_labels =
            is_distinct(labels.clone()) && labels.clone().all(|label| !label.contains('.'));
        let counts_rows = self.rest.len() >= HABIT && (0..).zip(labels).all(is_place);
        row.cell(0).is_empty()
            && row.filled().count() + 1 == self.shape.width
            && ((counts_columns && are_labels) || (self.rises() && counts_rows))
    }

    /// Whether its numbers have quotes, where those of the data have none.
    fn is_quoted_alone(&self) -> bool {
        let mut numbered = self.numbered(self.row);
        numbered.clone().all(|at| self.row.is_quoted(at) && !self.row.cell(at).contains(','))
            && numbered.any(|at| self.rest.iter().all(|row| !row.is_quoted(at)))
    }

    /// Such as the name y above TRUE and FALSE.
    fn has_other_letter(&self, column: usize) -> bool {
        let (name, pair) =
            (self.row.cell(column), |cell: &str| cell::truth(cell).map(|truth| truth.1));
        name.len() == 1
            && pair(name).is_some()
            && self.column(column).all(|cell| pair(cell) != pair(name))
    }

    /// Whether it has a whole number where the program that wrote the others would have put decimals.
    pub(super) fn is_written_otherwise(&self) -> bool {
        let has_decimals = |cell: &str| cell::form(cell).is_some_and(|form| form != Form::Plain);
        let is_padded = |cell: &str| cell.ends_with('0') && !cell.contains(['e', 'E']);
        let always = |at: &usize| self.column(*at).all(has_decimals);
        let mut columns = self.numbered(self.row).filter(always);
        let (rows, all) = (self.rest.len(), self.numbered(self.row).count());
        (rows >= LONG_RUN && 2 * columns.clone().count() > all)
            || (rows >= HABIT && columns.any(|at| self.column(at).any(is_padded)))
    }

    /// Whether each number is far beyond all others of its column.
    fn lies_outside(&self) -> bool {
        let is_far = |at: usize| {
            let values = self.column(at).filter_map(loosely);
            let (low, high) = values
                .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
            let margin = 3.0 * (high - low).max(0.1 * high.abs());
            loosely(self.row.cell(at))
                .is_some_and(|value| value < low - margin || value > high + margin)
        };
        self.rest.len() >= HABIT && self.numbered(self.row).all(is_far)
    }
}

/// The number, before the decimal mark is known.
fn loosely(cell: &str) -> Option<f64> {
    cell::value(cell, Mark::Point).or_else(|| cell::value(cell, Mark::Comma))
}

fn is_even(numbers: &[f64]) -> bool {
    numbers
        .windows(3)
        .all(|three| three[0] < three[1] && three[2] - three[1] == three[1] - three[0])
}

pub(super) fn is_distinct<'a>(mut cells: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = HashSet::new();
    cells.all(|cell| seen.insert(cell))
}
