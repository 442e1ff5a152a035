//! Delimited text. [`Table::open`] alone decides its dialect.
//!
//! The first rows give the separator, the columns and the header. One pass over all rows holds them to
//! that, and gives the decimal mark and what each column holds. Only then is a value read.

mod body;
mod cell;
mod decimal;
mod first_row;
mod head;
mod record;
mod separator;
mod shape;
mod tally;

use ndarray::Array2;

use super::contents::{Allow, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::frame::{Cells, Columns, Frame, Kind, Row, Visit};
use super::number;
use super::text::Text;
use super::wording::{listed, quoted};
use body::Body;
use cell::Mark;
pub(super) use cell::{is_gap, is_missing};
use head::Top;
use record::Separator;
use shape::{Shape, has_number};
use tally::Tally;

pub(super) struct Table<'a> {
    body: Body<'a>,
    columns: Columns,
    rows: usize,
    mark: Mark,
    pub(super) notes: Vec<String>,
}

impl<'a> Table<'a> {
    pub(super) fn open(
        text: &'a Text<'a>,
        dialect: &Dialect,
        want: Want<'_>,
    ) -> Result<Self, Fault> {
        let separator = separator::choose(text, dialect, want)?;
        let sample = record::sample(text, separator)?;
        if let Some(open) = sample.iter().find(|record| record.is_open && !record.is_marked()) {
            return Err(open.unclosed());
        }
        let shape = Shape::of(&sample, separator);
        let last = sample.iter().rfind(|record| !shape.is_comment(record));
        let last = last.ok_or_else(|| Fault::new("the file is empty but for comments"))?;
        if !matches!(want, Want::Data(_))
            && !sample.iter().any(has_number)
            && cell::truth(last.cell(last.len() - 1)).is_none()
        {
            let cause = format!("expected numbers, but found {}", quoted(last.cell(0)));
            return Err(Fault::at(last.line, cause));
        }
        let head = Top::new(&sample, &shape, want).head(dialect.header)?;
        let table = Self::survey(Body { text, shape, head }, dialect)?;

        let (head, width) = (&table.body.head, table.columns.with_data().count());
        let has_lengths = !matches!(want, Want::Matrix | Want::Vector { lengths: [], .. });
        let has_row_to_spare = has_lengths && want.fits((table.rows - 1, width));
        if head.may_be_header
            && has_row_to_spare
            && (head.stands_out || !want.fits((table.rows, width)))
        {
            let mut headed = Self::open(text, &dialect.clone().header(true), want)?;
            let line = head.first_line;
            headed.notes.push(format!(
                "line {line} was taken for a header, as the other rows have the size that is needed"
            ));
            return Ok(headed);
        }
        Ok(table)
    }

    fn survey(body: Body<'a>, dialect: &Dialect) -> Result<Self, Fault> {
        let (mut tallies, mut rows) = (vec![Tally::default(); body.width()], 0);
        let skipped = body.for_each_row(|record| {
            rows += 1;
            tallies
                .iter_mut()
                .zip(record.iter())
                .for_each(|(tally, cell)| tally.add(record.line, cell));
            Ok(())
        })?;
        if rows == 0 {
            return Err(Fault::new("the table has no data"));
        }
        let mut notes: Vec<String> =
            body.head.notes.iter().cloned().chain(skipped.notes()).collect();
        let columns = columns(&body, &tallies, &mut notes);
        columns.idle.iter().for_each(|&column| tallies[column] = Tally::default());
        let (mark, note) = decimal::choose(&tallies, body.shape.separator, dialect.decimal)?;
        notes.extend(note);
        Ok(Self { body, columns, rows, mark, notes })
    }

    /// The header, for people to read.
    pub(super) fn heading(&self) -> String {
        let header = self.body.head.header.as_ref();
        header.map_or("no header".to_owned(), |header| format!("header on line {}", header.line))
    }

    /// The whole dialect, for people to read.
    pub(super) fn dialect(&self) -> String {
        let separated = match self.body.shape.separator {
            Separator::None => "text".to_owned(),
            Separator::Spaces => "separated by spaces".to_owned(),
            Separator::Byte(b'\t') => "separated by tabs".to_owned(),
            Separator::Byte(byte) => format!("separated by \"{}\"", char::from(byte)),
        };
        format!("{separated}, decimal {}, {}", self.mark.name(), self.heading())
    }

    /// All the data, which must be numbers.
    pub(super) fn numbers(&self, allow: Allow) -> Result<Array2<f64>, Fault> {
        let columns: Vec<usize> = self.columns.with_data().collect();
        let mut values = Vec::with_capacity(self.rows * columns.len());
        self.for_each_row(&mut |row| {
            for &column in &columns {
                let value = number::allowed(row.values[column].1, allow);
                values.push(
                    value.map_err(|_| row.fault(&self.columns, column, &defect(row, column)))?,
                );
            }
            Ok(())
        })?;
        Array2::from_shape_vec((self.rows, columns.len()), values)
            .map_err(|_| Fault::new("it changed while it was read"))
    }
}

/// Why a cell has no finite value.
pub(super) fn defect(row: &Row<'_>, column: usize) -> String {
    let text = row.text(column);
    if row.value(column).is_nan() && cell::is_number(&text) {
        return format!(
            "{} is not written as the other values are; use one decimal mark, or name it with --decimal",
            quoted(&text)
        );
    }
    number::value(&text, Allow::Finite)
        .err()
        .unwrap_or_else(|| format!("the value {} is infinite", quoted(&text)))
}

/// The columns, with a note of those that hold no data.
fn columns(body: &Body<'_>, tallies: &[Tally], notes: &mut Vec<String>) -> Columns {
    let (count, mut names) = (tallies.len(), body.head.names.clone());
    names.truncate(count);
    let is_unnamed = |column: usize| names.get(column).is_none_or(String::is_empty);
    let leading = names.iter().take_while(|name| name.is_empty()).count();
    // pandas and R's readr name the labels of a table that they have read once.
    let was_index =
        |name: &String| name == "Unnamed: 0" || name.starts_with("Unnamed: 0.") || name == "...1";
    let is_empty = |&column: &usize| !tallies[column].is_filled && is_unnamed(column);
    let is_labels = |&column: &usize| {
        let is_first = column < leading.max(body.head.has_labels.into());
        count > 1 && !is_empty(&column) && (is_first || names.get(column).is_some_and(was_index))
    };
    let idle: Vec<usize> =
        (0..count).filter(|column| is_empty(column) || is_labels(column)).collect();
    let (empty, labels): (Vec<usize>, Vec<usize>) = idle.iter().copied().partition(is_empty);
    let kinds = tallies.iter().map(Tally::kind).collect();
    let columns = Columns { count, base: 1, names, kinds, idle };
    for column in labels {
        notes.push(format!(
            "column {} was taken for row labels, and left out",
            columns.shown(column)
        ));
    }
    if !empty.is_empty() {
        notes.push(format!(
            "empty columns were left out: {}",
            listed(empty.iter().map(|&at| columns.shown(at)))
        ));
    }
    columns
}

impl Frame for Table<'_> {
    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn for_each_row(&self, visit: Visit<'_>) -> Result<(), Fault> {
        let mut values: Vec<(usize, f64)> = (0..self.columns.count).map(|at| (at, 0.0)).collect();
        let truth = |cell: &str| match cell::truth(cell) {
            Some((truth, _)) => Some(f64::from(truth)),
            None => cell::value(cell, self.mark).filter(|value| [0.0, 1.0].contains(value)),
        };
        let visited = self.body.for_each_row(|record| {
            for ((column, value), kind) in values.iter_mut().zip(&self.columns.kinds) {
                let cell = record.cell(*column);
                let found =
                    if *kind == Kind::Truths { truth(cell) } else { cell::value(cell, self.mark) };
                *value = found.unwrap_or(f64::NAN);
            }
            visit(&Row { place: record.line, values: &values, cells: Some(record) })
        });
        visited.map(drop)
    }
}
