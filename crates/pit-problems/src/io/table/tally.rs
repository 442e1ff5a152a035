//! What all the cells of a column hold.

use super::cell::{self, Form, LETTER_PAIRS, Mark, is_gap};
use crate::io::frame::Kind;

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
}

/// Each pair is for the point and for the comma.
#[derive(Clone, Default)]
pub(super) struct Tally {
    numbers: usize,
    pub(super) decimals: [usize; 2],
    pub(super) grouped: [usize; 2],
    pub(super) doubtful: [Seen; 2],
    /// A doubtful number ends in 0.
    pub(super) has_padding: bool,
    /// The most characters of a number with no mark.
    pub(super) longest_whole: usize,
    /// All that is neither a number nor a gap, and the truths among that.
    words: Seen,
    truths: usize,
    /// Which pairs of single letters occur, as false and as true.
    letters: [[bool; 2]; LETTER_PAIRS],
    pub(super) is_filled: bool,
}

impl Tally {
    #[inline]
    pub(super) fn add(&mut self, line: usize, cell: &str) {
        self.is_filled |= !cell.is_empty();
        let Some(form) = cell::form(cell) else { return self.add_other(line, cell) };
        self.numbers += 1;
        match form {
            Form::Plain => self.longest_whole = self.longest_whole.max(cell.len()),
            Form::Decimal(mark) => self.decimals[mark as usize] += 1,
            Form::Grouped(mark) => self.grouped[mark as usize] += 1,
            Form::Doubtful(mark) => {
                self.doubtful[mark as usize].add(line, cell);
                self.has_padding |= cell.ends_with('0');
            }
        }
    }

    fn add_other(&mut self, line: usize, cell: &str) {
        if is_gap(cell) {
            return;
        }
        // Once a column has other text, its truths no longer matter.
        if self.truths == self.words.count
            && let Some((value, pair)) = cell::truth(cell)
        {
            self.truths += 1;
            if let Some(seen) = self.letters.get_mut(pair) {
                seen[usize::from(value)] = true;
            }
        }
        self.words.add(line, cell);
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
        if self.words.count <= self.numbers {
            Kind::Numbers
        } else if self.truths == self.words.count && are_letters_paired {
            Kind::Truths
        } else {
            Kind::Text(self.words.line, self.words.first.clone())
        }
    }
}
