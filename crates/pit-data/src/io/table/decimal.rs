//! The decimal mark, from all of a table's numbers.

use super::cell::Mark;
use super::record::Separator;
use super::tally::Tally;
use crate::io::fault::Fault;
use crate::io::wording::quoted;

/// The mark of these `columns` of numbers, and a note if the other one was taken to group thousands.
pub(super) fn choose(
    columns: &[&Tally],
    separator: Separator,
    given: Option<char>,
) -> Result<(Mark, Option<String>), Fault> {
    match given {
        Some('.') => return Ok((Mark::Point, None)),
        Some(',') => return Ok((Mark::Comma, None)),
        Some(other) => {
            return Err(Fault::new(format!("--decimal is a point or a comma, not {other:?}")));
        }
        None => {}
    }
    // Groups alone may be no number, as in an IP address.
    let votes = |mark: Mark| {
        let decimals: usize = columns.iter().map(|column| column.decimals[mark as usize]).sum();
        (decimals, columns.iter().map(|column| column.grouped[mark as usize]).sum::<usize>())
    };
    let with_ambiguous =
        |mark: Mark| columns.iter().filter(move |column| column.ambiguous[mark as usize].count > 0);
    let (points, commas) = (votes(Mark::Point), votes(Mark::Comma));
    if points.max(commas) == (0, 0) {
        // A program that writes 950 does not write 1.200, and such a column is seldom meant so.
        let is_mixed =
            |column: &&&Tally| column.longest_whole > if column.has_padding { 0 } else { 2 };
        let (point, comma) =
            (with_ambiguous(Mark::Point).next(), with_ambiguous(Mark::Comma).next());
        let suspect = match (separator, point, comma) {
            (Separator::Byte(b';'), Some(_), _) => point.zip(Some(Mark::Point)),
            (Separator::Byte(b';'), None, _) => {
                with_ambiguous(Mark::Comma).find(is_mixed).zip(Some(Mark::Comma))
            }
            (_, _, Some(_)) => comma.zip(Some(Mark::Comma)),
            (Separator::Byte(b','), ..) => None,
            _ => with_ambiguous(Mark::Point).find(is_mixed).zip(Some(Mark::Point)),
        };
        return match suspect {
            Some((column, mark)) => Err(ambiguous(column, mark)),
            None => Ok((if comma.is_some() { Mark::Comma } else { Mark::Point }, None)),
        };
    }
    let mark = if commas > points { Mark::Comma } else { Mark::Point };
    // A format that groups thousands has no column of both 1,5 and 1.234.
    let is_torn = |column: &&&Tally| {
        column.shows(mark.other()) > 0
            || (column.decimals[mark as usize] > 0 && column.grouped[mark as usize] == 0)
    };
    let is_unproved = |column: &&&Tally| {
        separator == Separator::Byte(b',') && mark == Mark::Comma && column.shows(mark) == 0
    };
    if let Some(column) =
        with_ambiguous(mark.other()).find(|column| is_torn(column) || is_unproved(column))
    {
        return Err(ambiguous(column, mark.other()));
    }
    let note = with_ambiguous(mark.other()).next().map(|column| {
        let (seen, other, name) = (&column.ambiguous[mark.other() as usize], mark.other().name(), mark.name());
        format!(
            "the {other} of {} on line {} was taken to group thousands, because other values have a decimal {name}",
            quoted(&seen.first), seen.line
        )
    });
    Ok((mark, note))
}

/// What a sheet's cells show of the decimal mark. Only numbers that were typed as text have one.
#[cfg(feature = "archives")]
#[derive(Default)]
pub(crate) struct SheetMarks(std::collections::BTreeMap<u32, Tally>);

#[cfg(feature = "archives")]
impl SheetMarks {
    pub(crate) fn add_text(&mut self, line: usize, column: u32, text: &str) {
        let tally = self.0.entry(column).or_default();
        // The words above a column's first number may be its titles.
        if tally.has_values() || super::cell::is_number(text) {
            tally.add(line, text, &crate::io::gaps::Gaps::default());
        }
    }

    pub(crate) fn add_number(&mut self, column: u32, value: f64) {
        let digits =
            if value.fract() == 0.0 { value.abs().max(1.0).log10() as usize + 1 } else { 0 };
        self.0.entry(column).or_default().add_plain(digits);
    }

    /// The mark, and any note. `letters` names a column.
    pub(crate) fn choose(
        mut self,
        given: Option<char>,
        letters: fn(u32) -> String,
    ) -> Result<(char, Option<String>), Fault> {
        self.0.retain(|_, tally| tally.kind() == crate::io::frame::Kind::Numbers);
        for (&column, tally) in &mut self.0 {
            tally.letters_in_sheet = Some(letters(column));
        }
        let (mark, note) =
            choose(&self.0.values().collect::<Vec<_>>(), Separator::Byte(b'\t'), given)?;
        Ok((mark.char(), note))
    }
}

fn ambiguous(column: &Tally, mark: Mark) -> Fault {
    let (seen, name, other) = (&column.ambiguous[mark as usize], mark.name(), mark.other().name());
    let place = |letters| format!("in cell {letters}{}, which holds a number as text, ", seen.line);
    let place = column.letters_in_sheet.as_ref().map(place).unwrap_or_default();
    Fault::at(
        seen.line,
        format!(
            "{place}{} is ambiguous: the {name} may mark decimals or thousands; give --decimal {name} for decimals, or \
         --decimal {other} for thousands",
            quoted(&seen.first)
        ),
    )
}
