//! What one cell holds.

use crate::io::number;

/// A decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub(super) fn char(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    pub(super) fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    pub(super) fn name(self) -> &'static str {
        if self == Self::Point { "point" } else { "comma" }
    }
}

/// What a number shows of its decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// Nothing.
    Plain,
    /// That it is this one.
    Decimal(Mark),
    /// The same, and that thousands are grouped.
    Grouped(Mark),
    /// It has this mark before three digits, as 1,234: a thousand in one country, and one in another.
    Ambiguous(Mark),
}

/// The words for false and for true.
const TRUTHS: [[&str; 2]; 10] = [
    ["f", "t"],
    ["n", "y"],
    ["false", "true"],
    ["no", "yes"],
    [".false.", ".true."],
    ["falsch", "wahr"],
    ["faux", "vrai"],
    ["falso", "verdadero"],
    ["falso", "vero"],
    ["onwaar", "waar"],
];
/// So many of those pairs are single letters, which often mean something else.
pub(super) const LETTER_PAIRS: usize = 2;

/// What spaces and apostrophes group thousands with.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

fn digits(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

fn unsigned(cell: &str) -> &str {
    cell.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(cell)
}

/// `None` if it is no number with either mark. Neither is NaN.
#[inline]
pub(super) fn form(cell: &str) -> Option<Form> {
    let bytes = unsigned(cell).as_bytes();
    let whole = digits(bytes);
    let (mark, fraction) = match &bytes[whole..] {
        [b'.', rest @ ..] => (Some(Mark::Point), digits(rest)),
        [b',', rest @ ..] if digits(rest) > 0 => (Some(Mark::Comma), digits(rest)),
        _ => (None, 0),
    };
    if whole + fraction == 0 {
        let is_infinite =
            bytes.eq_ignore_ascii_case(b"inf") || bytes.eq_ignore_ascii_case(b"infinity");
        return is_infinite.then_some(Form::Plain);
    }
    match (&bytes[whole + usize::from(mark.is_some()) + fraction..], mark) {
        ([], Some(mark)) if is_ambiguous(bytes[0], whole, fraction) => Some(Form::Ambiguous(mark)),
        ([], _) => Some(mark.map_or(Form::Plain, Form::Decimal)),
        ([b'e' | b'E' | b'd' | b'D', power @ ..], _) => {
            let power = unsigned(&cell[cell.len() - power.len()..]).as_bytes();
            let is_whole = !power.is_empty() && digits(power) == power.len();
            is_whole.then_some(mark.map_or(Form::Plain, Form::Decimal))
        }
        _ => match [Mark::Point, Mark::Comma].map(|mark| is_grouped(cell, mark)) {
            [true, true] => Some(Form::Plain),
            [true, false] => Some(Form::Grouped(Mark::Point)),
            [false, true] => Some(Form::Grouped(Mark::Comma)),
            [false, false] => None,
        },
    }
}

/// For a number that begins with the byte `first`, and has so many digits around its mark.
#[inline]
pub(super) fn is_ambiguous(first: u8, whole: usize, fraction: usize) -> bool {
    fraction == 3 && (1..=3).contains(&whole) && first != b'0'
}

/// Whether it is a number with this decimal `mark`, and with its thousands in groups.
fn is_grouped(cell: &str, mark: Mark) -> bool {
    let (whole, fraction) = unsigned(cell).split_once(mark.char()).unwrap_or((unsigned(cell), ""));
    let is_digits = |part: &str| digits(part.as_bytes()) == part.len();
    let (first, rest) = whole.split_at(digits(whole.as_bytes()));
    let between = rest.chars().next();
    let between = between.filter(|sign| *sign == mark.other().char() || GROUP_MARKS.contains(sign));
    between.is_some_and(|between| {
        (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && rest.split(between).skip(1).all(|group| group.len() == 3 && is_digits(group))
            && is_digits(fraction)
    })
}

/// The number, in a table with this decimal `mark`.
#[inline]
pub(super) fn value(cell: &str, mark: Mark) -> Option<f64> {
    plain_value(cell, mark).or_else(|| {
        form(cell)?;
        let mut plain = cell.to_owned();
        if is_grouped(cell, mark) {
            plain.retain(|sign| sign != mark.other().char() && !GROUP_MARKS.contains(&sign));
        }
        (!plain.contains(mark.other().char())).then(|| number::parse(&plain.replace(',', ".")))?
    })
}

/// The same for most numbers, without allocating.
#[inline]
pub(super) fn plain_value(cell: &str, mark: Mark) -> Option<f64> {
    if mark == Mark::Point {
        return fast_float2::parse(cell).ok();
    }
    let mut room = [0; 32];
    let swapped = room.get_mut(..cell.len())?;
    for (place, byte) in swapped.iter_mut().zip(cell.bytes()) {
        *place = match byte {
            b',' => b'.',
            b'.' => return None,
            other => other,
        };
    }
    fast_float2::parse(swapped).ok()
}

pub(super) fn is_number(cell: &str) -> bool {
    form(cell).is_some()
}

/// The value of one that has digits alone, after any sign.
pub(super) fn whole(cell: &str) -> Option<i64> {
    cell.parse().ok()
}

/// Whether it is a number, or seems to be meant as one.
pub(super) fn is_like_number(cell: &str) -> bool {
    let begins_so =
        unsigned(cell).trim_start_matches('.').starts_with(|letter: char| letter.is_ascii_digit());
    is_number(cell) || (begins_so && !cell.contains(' '))
}

/// Its value, and the place of its pair of words.
pub(super) fn truth(cell: &str) -> Option<(bool, usize)> {
    TRUTHS.iter().enumerate().find_map(|(pair, words)| {
        Some((words.iter().position(|word| word.eq_ignore_ascii_case(cell))? == 1, pair))
    })
}
