//! Where a table begins and ends among the remarks around it.

use super::body::Body;
use super::cell;
use super::head::Top;
use super::record::{Opening, Record};
use super::separator;
use super::shape::{Shape, has_number};
use super::tally::Seen;
use crate::io::contents::Want;
use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::gaps::{Gaps, uncomputed_formula};
use crate::io::text::{BLOCK, Selection, Text};
use crate::io::wording::quoted;

/// What the first and the last rows show.
pub(super) fn find(text: &Text<'_>, dialect: &Dialect, want: Want<'_>) -> Result<Body, Fault> {
    let body = from_the_top(text, dialect, want)?;
    let (first, last) = dialect.rows.clone().map_or((1, usize::MAX), |rows| rows.into_inner());
    let remarks = if last == usize::MAX { remarks_below(text, &body)? } else { Seen::default() };
    let Some(note) = remarks.note("skipped as a remark below the table") else { return Ok(body) };
    let mut body = from_the_top(text, &dialect.clone().rows(first..remarks.line), want)?;
    body.head.notes.push(note);
    Ok(body)
}

fn selection(dialect: &Dialect) -> Result<Selection, Fault> {
    let (first, last) = dialect.rows.clone().map_or((1, usize::MAX), |rows| rows.into_inner());
    let header = dialect.header_row;
    let rows = first.max(header.map_or(0, |line| line.saturating_add(1)))..=last;
    let cause = if first == 0 || header == Some(0) {
        "--rows and --header-row count from 1"
    } else if header.is_some() && dialect.header == Some(false) {
        "--header-row and --no-header contradict each other"
    } else if rows.is_empty() {
        "--rows must end after they begin, and below any --header-row"
    } else {
        return Ok(Selection { header, rows });
    };
    Err(Fault::new(cause))
}

fn from_the_top(text: &Text<'_>, dialect: &Dialect, want: Want<'_>) -> Result<Body, Fault> {
    let selection = selection(dialect)?;
    let opening = Opening::of(text, &selection)?;
    let separator = separator::choose(&opening, dialect, want)?;
    let sample = opening.sample(separator);
    let shape = Shape::of(&sample, separator, Gaps(dialect.gaps.clone()));
    check_sample(&sample, &shape, dialect, want)?;
    let top = Top::new(&sample, &shape, want);
    let head = top.head(dialect.header, dialect.header_row.is_some());
    let is_open = dialect.header_row.is_none() && dialect.header != Some(false);
    let Some(line) = is_open.then(|| top.better_header(head.as_ref().ok())).flatten() else {
        return Ok(Body::new(shape, head?, selection));
    };
    let mut dialect = dialect.clone().header_row(line);
    dialect.separator = dialect.separator.or(opening.stated_separator());
    let mut body = from_the_top(text, &dialect, want)?;
    let mut titles = Seen::default();
    for title in sample.iter().take_while(|record| record.line < line) {
        titles.add(title.line, &title.filled().collect::<Vec<_>>().join(" "));
    }
    body.head.notes.splice(..0, titles.note("skipped, as the target's name stands further down"));
    Ok(body)
}

fn check_sample(
    sample: &[Record],
    shape: &Shape,
    dialect: &Dialect,
    want: Want<'_>,
) -> Result<(), Fault> {
    if let Some(open) = sample.iter().find(|record| record.is_open && !record.is_marked()) {
        return Err(Record::unclosed(open.line));
    }
    if let Some(line) =
        dialect.header_row.filter(|&line| sample.first().is_none_or(|first| first.line != line))
    {
        return Err(Fault::at(line, "--header-row names this line, but it is empty"));
    }
    let Some(last) = sample.iter().rfind(|record| !shape.is_comment(record)) else {
        return Err(Fault::new(match dialect.rows {
            Some(_) => "there is no data in the lines of --rows",
            None => "the file is empty but for comments",
        }));
    };
    let is_value = |cell: &str| cell::truth(cell).is_some() || uncomputed_formula(cell).is_some();
    if sample.iter().any(has_number) || last.iter().any(is_value) || matches!(want, Want::Data(_)) {
        return Ok(());
    }
    Err(Fault::at(last.line, format!("expected numbers, but found {}", quoted(last.cell(0)))))
}

/// The remarks that follow the last row of data.
fn remarks_below(text: &Text<'_>, Body { shape, head, .. }: &Body) -> Result<Seen, Fault> {
    let end = text.end(BLOCK)?;
    let (mut lines, mut record, mut remarks) = (end.lines(), Record::default(), Seen::default());
    let count = end.lines().count();
    while let Some(line) = lines.next() {
        let has_cell = record.read(line, &mut lines, shape.separator) && record.reach() > 0;
        let is_header = head.header.as_ref().is_some_and(|header| header.raw() == record.raw());
        if !has_cell || shape.is_comment(&record) {
            continue;
        }
        // A row that breaks off at the end of the file shows that the file was cut short.
        let breaks_off =
            record.line == count && !end.text.ends_with(['\n', '\r']) && record.len() < shape.width;
        let is_remark = if breaks_off { shape.is_prose(&record) } else { shape.is_remark(&record) };
        if is_remark && !is_header && !record.is_open {
            remarks.add(record.line, &record.filled().collect::<Vec<_>>().join(" "));
        } else {
            remarks = Seen::default();
        }
    }
    if remarks.count > 0 {
        remarks.line += text.count_lines()?.saturating_sub(count);
    }
    Ok(if remarks.line > head.first_line { remarks } else { Seen::default() })
}
