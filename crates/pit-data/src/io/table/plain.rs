//! Cutting the usual line: plain numbers, and text with no escapes. Nearly all of a table's time is here.

use std::ops::Range;

use super::cell::{self, Form, Mark};
use super::record::Separator;

/// The bytes that are looked at in one go.
const WORD: usize = 8;
/// These and the digits of a word are exact, so their quotient is rounded as the number itself is.
const POWERS: [f64; WORD] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

const fn in_each_byte(byte: u8) -> u64 {
    u64::from_le_bytes([byte; WORD])
}

/// The high bit of each byte that is `least` or more.
#[inline(always)]
fn at_least(word: u64, least: u8) -> u64 {
    (((word & in_each_byte(0x7f)) + in_each_byte(0x80 - least)) | word) & in_each_byte(0x80)
}

/// The number whose digits are these bytes, by joining neighbours three times over.
#[inline(always)]
fn join_digits(ones: u64) -> u64 {
    let tens = ones.wrapping_mul(10).wrapping_add(ones >> 8) & 0x00ff_00ff_00ff_00ff;
    let hundreds = tens.wrapping_mul(100).wrapping_add(tens >> 16) & 0x0000_ffff_0000_ffff;
    hundreds.wrapping_mul(10_000).wrapping_add(hundreds >> 32) & 0xffff_ffff
}

#[derive(Clone, Copy, Default)]
pub(super) struct Cut {
    /// Where the cell stands.
    pub(super) start: u32,
    pub(super) end: u32,
    /// `None` if it is no plain number, and so has no value yet.
    pub(super) form: Option<Form>,
    pub(super) is_quoted: bool,
}

pub(super) struct Cutter<'a> {
    block: &'a str,
    has_runs: bool,
    mark: Mark,
    /// Where each separator of the block stands, and the next one that is due. They are found first, so that
    /// no cell has to wait for the one before.
    separators: &'a [u32],
    next: usize,
}

impl<'a> Cutter<'a> {
    /// It keeps the separators' places in `room`.
    pub(super) fn new(
        block: &'a str,
        separator: Separator,
        mark: Mark,
        room: &'a mut Vec<u32>,
    ) -> Self {
        let count = match separator {
            Separator::Byte(byte) => find(block.as_bytes(), |other| other == byte, room),
            Separator::Spaces => find(block.as_bytes(), |byte| byte == b' ' || byte == b'\t', room),
            Separator::None => 0,
        };
        Self {
            block,
            has_runs: separator == Separator::Spaces,
            mark,
            separators: &room[..count],
            next: 0,
        }
    }

    /// Tells whether a `line` of the block has just these cells, and a number among them.
    #[inline]
    pub(super) fn cut(&mut self, line: Range<usize>, values: &mut [f64], cuts: &mut [Cut]) -> bool {
        let place = |next: usize| self.separators.get(next).map_or(usize::MAX, |&at| at as usize);
        let (mut next, mut start, mut has_number) = (self.next, line.start, false);
        while place(next) < start {
            next += 1;
        }
        for (value, cut) in values.iter_mut().zip(cuts) {
            while self.has_runs && place(next) == start {
                (next, start) = (next + 1, start + 1);
            }
            let end = place(next).min(line.end);
            if let Some((number, form)) = self.short_number(start, end) {
                *value = number;
                *cut = Cut {
                    start: start as u32,
                    end: end as u32,
                    form: Some(form),
                    is_quoted: false,
                };
                has_number = true;
            } else if self.cell(start, end, value, cut).is_some() {
                has_number |= cut.form.is_some();
            } else {
                self.next = next;
                return false;
            }
            (next, start) = (next + usize::from(end < line.end), end + 1);
        }
        while start < line.end && place(next) == start {
            (next, start) = (next + 1, start + 1);
        }
        self.next = next;
        has_number && start >= line.end
    }

    /// A number that fits into a word. No branch depends on its length, which cannot be predicted.
    #[inline(always)]
    fn short_number(&self, start: usize, end: usize) -> Option<(f64, Form)> {
        let bytes = self.block.as_bytes();
        let is_negative = *bytes.get(start)? == b'-';
        let first = start + usize::from(is_negative);
        let length = end.wrapping_sub(first);
        if !(1..=WORD).contains(&length) {
            return None;
        }
        // The cell fills the word's end, after zeros.
        let word = u64::from_le_bytes(*bytes.get(first..)?.first_chunk()?);
        let mut digits = (word ^ in_each_byte(b'0')) << (8 * (WORD - length));
        let (others, mut fraction, mut form) = (at_least(digits, 10), 0, Form::Plain);
        if others != 0 {
            fraction = others.leading_zeros() as usize / 8;
            let is_mark = char::from(bytes[end - 1 - fraction]) == self.mark.char();
            if !(is_mark && others.is_power_of_two() && fraction > 0) {
                return None;
            }
            let (before, after) = ((others >> 7) - 1, !((others << 1) - 1));
            digits = (digits & before) << 8 | digits & after;
            let is_ambiguous = cell::is_ambiguous(bytes[first], length - 1 - fraction, fraction);
            form = if is_ambiguous { Form::Ambiguous(self.mark) } else { Form::Decimal(self.mark) };
        }
        let size = f64::from(join_digits(digits) as u32) / POWERS[fraction];
        Some((f64::from_bits(size.to_bits() | u64::from(is_negative) << 63), form))
    }

    /// Any other cell, unless it takes more care.
    #[inline(never)]
    fn cell(&self, mut start: usize, end: usize, value: &mut f64, cut: &mut Cut) -> Option<()> {
        let mut cell =
            self.block.get(start..end).filter(|cell| !(self.has_runs && cell.is_empty()))?;
        let mut number = cell::plain_value(cell, self.mark);
        let mut is_quoted = false;
        if number.is_none() {
            let bare = cell.trim_start_matches(' ');
            start += cell.len() - bare.len();
            cell = bare.trim_end_matches(' ');
            if let Some(inner) = cell.strip_prefix('"') {
                (cell, start, is_quoted) = (inner.strip_suffix('"')?, start + 1, true);
            }
            if cell.bytes().any(|byte| byte == b'"' || byte == b'\\')
                || cell.trim().len() < cell.len()
            {
                return None;
            }
            number = cell::plain_value(cell, self.mark);
        }
        let form = match cell.bytes().position(|byte| char::from(byte) == self.mark.char()) {
            _ if !number.is_some_and(f64::is_finite) => None,
            None => Some(Form::Plain),
            Some(mark) if cell.len() - mark > 4 => Some(Form::Decimal(self.mark)),
            Some(_) => cell::form(cell),
        };
        *value = number.unwrap_or(f64::NAN);
        *cut = Cut { start: start as u32, end: (start + cell.len()) as u32, form, is_quoted };
        Some(())
    }
}

/// Puts the place of each byte that `is_wanted` into `places`, and returns their number.
#[inline(always)]
fn find(bytes: &[u8], is_wanted: impl Fn(u8) -> bool, places: &mut Vec<u32>) -> usize {
    /// A cache line, which is compared at once.
    const CHUNK: usize = 64;
    let (chunks, rest) = bytes.as_chunks::<CHUNK>();
    let (mut last, mut count) = ([0; CHUNK], 0);
    last[..rest.len()].copy_from_slice(rest);
    for (start, chunk) in (0..).step_by(CHUNK).zip(chunks.iter().chain([&last])) {
        // The product gathers the lowest bit of each byte.
        let flags = chunk.map(|byte| u8::from(is_wanted(byte)));
        let gathered = |flags: &[u8; WORD]| {
            u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56
        };
        let mut bits =
            flags.as_chunks().0.iter().rev().fold(0, |bits, flags| bits << 8 | gathered(flags));
        if places.len() < count + CHUNK {
            places.resize(count + CHUNK, 0);
        }
        // They are written four at a time, since their number cannot be predicted either.
        let found = bits.count_ones() as usize;
        for four in places[count..count + found.next_multiple_of(4)].as_chunks_mut::<4>().0 {
            for place in four {
                *place = start + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
            }
        }
        count += found;
    }
    count
}
