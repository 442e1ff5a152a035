//! What stands between the cells.

use std::collections::{HashMap, HashSet};

use super::cell::{self, is_number};
use super::record::{Opening, Record, Separator};
use crate::io::contents::Want;
use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::wording::quoted;

/// From the least likely to occur in a cell to the most.
const CANDIDATES: [char; 5] = ['\t', ';', '|', ',', ' '];

pub(super) fn choose(
    opening: &Opening,
    dialect: &Dialect,
    want: Want<'_>,
) -> Result<Separator, Fault> {
    if let Some(given) = dialect.separator.or(opening.stated_separator()) {
        return separator(given);
    }
    let lines = opening.sample(Separator::None);
    let has_one_column = matches!(want, Want::Vector { side, .. } if side != Some(2));
    if has_one_column && is_column_with_commas(&lines, dialect)? {
        return Ok(Separator::None);
    }
    let mut best = None;
    for candidate in CANDIDATES {
        if lines.iter().any(|line| line.raw().contains(candidate)) {
            let separator = separator(candidate)?;
            let merit = Merit::of(&opening.sample(separator), separator);
            if merit.as_ref() > best.as_ref().map(|(merit, _)| merit) {
                best = merit.zip(Some(separator));
            }
        }
    }
    Ok(best.map_or(Separator::None, |(_, separator)| separator))
}

fn separator(given: char) -> Result<Separator, Fault> {
    match given {
        ' ' => Ok(Separator::Spaces),
        _ if given == '\t' || (given.is_ascii_punctuation() && !"\".-+".contains(given)) => {
            Ok(Separator::Byte(given as u8))
        }
        _ => Err(Fault::new(format!(
            "{given:?} cannot separate cells: --separator takes a tab, a space, or a sign of ASCII that \
             no number has"
        ))),
    }
}

/// The records that show the shape of the data: those with a number, unless that is only a title.
pub(super) fn telling(sample: &[Record], has_number: impl Fn(&Record) -> bool) -> Vec<&Record> {
    let plain = sample.iter().filter(|record| !record.is_marked());
    let lengths: HashSet<usize> = plain.map(Record::len).collect();
    // A row may have a label such as #7.
    let may_be_row = |record: &Record| {
        let has_label = record.cell(0).len() > 1 && !record.cell(0).contains(' ');
        has_label && record.len() > 1 && (lengths.is_empty() || lengths.contains(&record.len()))
    };
    let rows: Vec<_> =
        sample.iter().filter(|record| !record.is_marked() || may_be_row(record)).collect();
    let numbered: Vec<&Record> = rows.iter().copied().filter(|record| has_number(record)).collect();
    let below = rows.iter().rev().take_while(|record| !has_number(record)).count();
    if numbered.is_empty() || below > numbered.len() + 1 { rows } else { numbered }
}

/// The number of cells that most of the `records` have; of equals, the latest.
pub(super) fn usual_length(records: &[&Record]) -> usize {
    let mut counts: HashMap<usize, usize> = HashMap::new();
    records.iter().for_each(|record| *counts.entry(record.len()).or_default() += 1);
    records.iter().map(|record| record.len()).max_by_key(|length| counts[length]).unwrap_or(0)
}

/// How well a separator explains a sample. An earlier field outweighs all later ones.
#[derive(PartialEq, PartialOrd)]
struct Merit {
    /// It leaves few cells such as `5;2` or `5 "a`.
    parts_numbers: bool,
    closes_quotes: bool,
    has_numbers: bool,
    /// Spaces occur in any text.
    is_sign: bool,
    numbers: usize,
    /// The records of the usual length, the header among them.
    regular: usize,
}

impl Merit {
    /// `None` unless it cuts most rows into the same number of cells.
    fn of(sample: &[Record], separator: Separator) -> Option<Self> {
        let rows = telling(sample, |record| pieces(record.raw()).any(is_number));
        let length = usual_length(&rows);
        let is_cut = |record: &&&Record| record.len() > 1;
        if length < 2 || 2 * rows.iter().filter(is_cut).count() <= rows.len() {
            return None;
        }
        let is_glued = |record: &Record, column: usize| {
            let cell = record.cell(column);
            let mut pieces = pieces(cell).peekable();
            let has_only_numbers = pieces.peek().is_some() && pieces.all(is_number);
            let splits_quotes = (cell.starts_with('"') || cell.contains(" \""))
                && cell.matches('"').count() % 2 == 1;
            !record.is_quoted(column) && !is_number(cell) && (has_only_numbers || splits_quotes)
        };
        let regular: Vec<_> = rows.iter().filter(|record| record.len() == length).collect();
        let glued = rows.iter().filter(|record| (0..record.len()).any(|at| is_glued(record, at)));
        let cells = regular.iter().flat_map(|record| record.iter());
        let numbers = cells.filter(|cell| is_number(cell)).count();
        Some(Self {
            parts_numbers: 2 * glued.count() <= rows.len() && 2 * regular.len() >= rows.len(),
            closes_quotes: !sample.iter().any(|record| record.is_open && !record.is_marked()),
            has_numbers: 2 * numbers > rows.len(),
            is_sign: separator != Separator::Spaces,
            numbers,
            regular: sample.iter().filter(|record| record.len() == length).count(),
        })
    }
}

/// What any of the candidates would cut `text` into.
fn pieces(text: &str) -> impl Iterator<Item = &str> {
    text.split(CANDIDATES)
        .map(|piece| {
            piece.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(piece)
        })
        .filter(|piece| !piece.is_empty())
}

/// Several `lines` such as `1,5` are no vector unless the comma is part of a number.
fn is_column_with_commas(lines: &[Record], dialect: &Dialect) -> Result<bool, Fault> {
    let rows = telling(lines, |line| pieces(line.raw()).any(is_number));
    let is_one_number = |line: &&Record| is_number(line.cell(0));
    let start = rows.iter().position(is_one_number).unwrap_or(rows.len());
    let (titles, rows) = rows.split_at(start);
    let has_commas = rows.iter().any(|line| line.raw().contains(','));
    if rows.len() <= titles.len() || !has_commas || !rows.iter().all(is_one_number) {
        return Ok(false);
    }
    if dialect.decimal == Some(',') {
        return Ok(true);
    }
    let before = lines.iter().take_while(|line| line.line < rows[0].line).last();
    let header = before.filter(|line| !line.is_marked()).map_or("", Record::raw);
    // pandas leaves the name above its row labels empty.
    if rows.len() < 2 || header.starts_with(',') || rows[0].raw().starts_with(",0") {
        return Ok(false);
    }
    let wholes: Vec<_> =
        rows.iter().map(|line| cell::whole(line.raw().split_once(',')?.0.trim())).collect();
    let counts = wholes.windows(2).all(|pair| {
        pair[1].is_some() && pair[1] == pair[0].and_then(|number| number.checked_add(1))
    });
    if counts || (header.contains(',') && !header.contains(", ")) {
        return Err(Fault::at(
            rows[0].line,
            format!(
                "{} is ambiguous: it may have a decimal comma, or be two columns; give --decimal comma or \
             --separator comma",
                quoted(rows[0].cell(0))
            ),
        ));
    }
    Ok(true)
}
