//! What all the cells of a column hold.

use super::cell::{self, Form, LETTER_PAIRS, Mark};
use crate::io::frame::Kind;
use crate::io::gaps::Gaps;
use crate::io::wording::quoted;

/// A count, with the line and the text of the first.
#[derive(Clone, Default)]
pub(super) struct Seen {
    pub(super) count: usize,
    pub(super) line: usize,
    pub(super) first: String,
}

impl Seen {
    #[inline]
    pub(super) fn add(&mut self, line: usize, text: &str) {
        if self.count == 0 {
            (self.line, self.first) = (line, text.to_owned());
        }
        self.count += 1;
    }

    /// A note of what became of them, which is their `treatment`.
    pub(super) fn note(&self, treatment: &str) -> Option<String> {
        let (line, first) = (self.line, quoted(&self.first));
        match self.count {
            0 => None,
            1 => Some(format!("line {line} was {treatment}: {first}")),
            count => Some(format!(
                "{count} lines were each {treatment}; the first is line {line}: {first}"
            )),
        }
    }

    pub(super) fn merge(&mut self, later: Self) {
        match self.count {
            0 => *self = later,
            _ => self.count += later.count,
        }
    }
}

/// Each pair is for the point and for the comma.
#[derive(Clone, Default)]
pub(super) struct Tally {
    numbers: usize,
    pub(super) decimals: [usize; 2],
    pub(super) grouped: [usize; 2],
    pub(super) ambiguous: [Seen; 2],
    /// An ambiguous number ends in 0.
    pub(super) has_padding: bool,
    /// The most characters of a number with no mark.
    pub(super) longest_whole: usize,
    /// All that is neither a number nor a gap, and the truths among that.
    words: Seen,
    truths: usize,
    /// Which pairs of single letters occur, as false and as true.
    letters: [[bool; 2]; LETTER_PAIRS],
    /// A missing value is marked, and not just empty.
    has_marks: bool,
    has_none: bool,
    has_false: bool,
    /// In a workbook, the column's letters.
    pub(super) letters_in_sheet: Option<String>,
}

impl Tally {
    /// Returns the form of a number.
    pub(super) fn add(&mut self, line: usize, cell: &str, gaps: &Gaps) -> Option<Form> {
        let form = cell::form(cell).filter(|_| !gaps.lists(cell));
        match form {
            Some(form) => self.add_number(line, cell, form),
            None => self.add_other(line, cell, gaps),
        }
        form
    }

    #[inline]
    pub(super) fn add_number(&mut self, line: usize, cell: &str, form: Form) {
        match form {
            Form::Plain => return self.add_plain(cell.len()),
            Form::Decimal(mark) => return self.add_decimal(mark),
            Form::Grouped(mark) => self.grouped[mark as usize] += 1,
            Form::Ambiguous(mark) => {
                self.ambiguous[mark as usize].add(line, cell);
                self.has_padding |= cell.ends_with('0');
            }
        }
        self.numbers += 1;
    }

    #[inline]
    pub(super) fn add_plain(&mut self, length: usize) {
        self.numbers += 1;
        self.longest_whole = self.longest_whole.max(length);
    }

    #[inline]
    pub(super) fn add_decimal(&mut self, mark: Mark) {
        self.numbers += 1;
        self.decimals[mark as usize] += 1;
    }

    fn add_other(&mut self, line: usize, cell: &str, gaps: &Gaps) {
        if gaps.has(cell) {
            self.has_none |= gaps.0.is_none() && cell.eq_ignore_ascii_case("none");
            self.has_marks |= !cell.is_empty();
            return;
        }
        // Once a column has other text, its truths no longer matter.
        if self.truths == self.words.count
            && let Some((value, pair)) = cell::truth(cell)
        {
            self.truths += 1;
            self.has_false |= !value;
            if let Some(seen) = self.letters.get_mut(pair) {
                seen[usize::from(value)] = true;
            }
        }
        self.words.add(line, cell);
    }

    pub(super) fn merge(&mut self, later: Self) {
        self.numbers += later.numbers;
        self.truths += later.truths;
        self.longest_whole = self.longest_whole.max(later.longest_whole);
        self.has_padding |= later.has_padding;
        self.has_marks |= later.has_marks;
        self.has_none |= later.has_none;
        self.has_false |= later.has_false;
        self.words.merge(later.words);
        for (mark, ambiguous) in later.ambiguous.into_iter().enumerate() {
            self.decimals[mark] += later.decimals[mark];
            self.grouped[mark] += later.grouped[mark];
            self.ambiguous[mark].merge(ambiguous);
        }
        let letters = self.letters.as_flattened_mut().iter_mut().zip(later.letters.as_flattened());
        letters.for_each(|(seen, later)| *seen |= later);
    }

    pub(super) fn is_filled(&self) -> bool {
        self.has_values() || self.has_marks
    }

    pub(super) fn has_values(&self) -> bool {
        self.numbers + self.words.count > 0
    }

    pub(super) fn shows(&self, mark: Mark) -> usize {
        self.decimals[mark as usize] + self.grouped[mark as usize]
    }

    pub(super) fn kind(&self) -> Kind {
        // A column of F alone, or of F and Y, has codes of its own.
        let are_letters_paired =
            matches!(self.letters, [[false, false], [a, b]] | [[a, b], [false, false]] if a == b);
        // Beside yes alone, none is the other answer and no gap.
        let is_none_an_answer = self.has_none && !self.has_false && self.numbers == 0;
        if self.words.count <= self.numbers {
            Kind::Numbers
        } else if self.truths == self.words.count && are_letters_paired && !is_none_an_answer {
            Kind::Truths
        } else {
            Kind::Text(self.words.line, self.words.first.clone())
        }
    }
}
