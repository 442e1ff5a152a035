//! Delimited text. [`read`] alone decides its dialect.
//!
//! The first rows give the separator, the columns and the header, and all rows are held to that. The decimal
//! mark and what each column holds come from all rows. They are read by what the first ones show of it, and
//! once more if the rest shows otherwise.

mod body;
mod cell;
mod decimal;
mod findings;
mod first_row;
mod head;
mod layout;
mod pass;
mod plain;
mod record;
mod scan;
mod separator;
mod shape;
mod tally;

use std::cell::Cell;

use ndarray::Array2;

use super::contents::{Allow, Want};
use super::dialect::Dialect;
use super::fault::Fault;
use super::frame::{Columns, Frame, Row, Take, Visit};
use super::gaps::uncomputed_formula;
use super::number;
use super::text::Text;
use super::wording::quoted;
use body::{Body, Survey};
use cell::Mark;
#[cfg(feature = "archives")]
pub(super) use decimal::SheetMarks;
use findings::Findings;
use pass::Pass;
use record::Separator;
use scan::Rule;

/// How a table was read, for people.
pub(super) struct Account {
    /// The separator and the decimal mark.
    pub(super) marks: String,
    pub(super) heading: String,
    pub(super) notes: Vec<String>,
}

/// What `take` makes of the table.
pub(super) fn read<T>(
    text: &Text<'_>,
    dialect: &Dialect,
    want: Want<'_>,
    take: Take<'_, T>,
) -> Result<(T, Account), Fault> {
    let body = layout::find(text, dialect, want)?;
    let unread = Pass { text, body: &body, rule: &Rule { mark: Mark::Point, truths: Vec::new() } };
    let findings = |survey: Survey| Findings::new(&body, survey, dialect.decimal);
    let by = |findings: &Findings| {
        let pass = Pass { rule: &findings.rule, ..unread };
        let table = Table { pass, columns: &findings.columns, survey: Cell::default() };
        take(&table).map(|taken| (taken, table.survey.take()))
    };
    let early = findings(unread.glance()?).and_then(|early| Ok((by(&early)?, early)));
    let (taken, whole) = match early {
        Ok(((taken, Some(survey)), early)) => {
            let whole = findings(survey)?;
            (whole.agrees_with(&early).then_some(taken), whole)
        }
        _ => (None, findings(unread.run(&mut |_| Ok(()))?)?),
    };

    if has_row_to_spare(&body, &whole, want) {
        let (taken, mut account) = read(text, &dialect.clone().header(true), want, take)?;
        let line = body.head.first_line;
        account.notes.push(format!(
            "line {line} was taken for a header, as the other rows have the size that is needed"
        ));
        return Ok((taken, account));
    }
    let taken = taken.map_or_else(|| by(&whole).map(|found| found.0), Ok)?;
    Ok((taken, Account::new(&body, whole)))
}

/// Whether a matrix or a vector has the right size without a first row that numbers its columns.
fn has_row_to_spare(body: &Body, findings: &Findings, want: Want<'_>) -> bool {
    let (rows, width) = (findings.rows, findings.columns.with_data().count());
    body.head.may_be_header
        && !matches!(want, Want::Matrix | Want::Vector { lengths: [], .. })
        && want.fits((rows - 1, width))
        && (body.head.stands_out || !want.fits((rows, width)))
}

impl Account {
    fn new(body: &Body, findings: Findings) -> Self {
        let separated = match body.shape.separator {
            Separator::None => "text".to_owned(),
            Separator::Spaces => "separated by spaces".to_owned(),
            Separator::Byte(b'\t') => "separated by tabs".to_owned(),
            Separator::Byte(byte) => format!("separated by \"{}\"", char::from(byte)),
        };
        let header = body.head.header.as_ref();
        Self {
            marks: format!("{separated}, decimal {}", findings.rule.mark.name()),
            heading: header
                .map_or("no header".to_owned(), |header| format!("header on line {}", header.line)),
            notes: findings.notes,
        }
    }
}

struct Table<'a> {
    pass: Pass<'a>,
    columns: &'a Columns,
    /// Once all rows were visited.
    survey: Cell<Option<Survey>>,
}

impl Frame for Table<'_> {
    fn columns(&self) -> &Columns {
        self.columns
    }

    fn for_each_row(&self, visit: Visit<'_>) -> Result<(), Fault> {
        self.pass.run(visit).map(|survey| self.survey.set(Some(survey)))
    }
}

/// All the data of a `table`, which must be numbers.
pub(super) fn numbers(table: &dyn Frame, allow: Allow) -> Result<Array2<f64>, Fault> {
    let all = table.columns();
    let columns: Vec<usize> = all.with_data().collect();
    let mut values = Vec::new();
    table.for_each_row(&mut |row| {
        for &column in &columns {
            let value = number::allowed(row.value(column), allow);
            values.push(value.map_err(|_| row.fault(all, column, &defect(row, all, column)))?);
        }
        Ok(())
    })?;
    let shape = (values.len() / columns.len().max(1), columns.len());
    Array2::from_shape_vec(shape, values).map_err(|error| Fault::new(error.to_string()))
}

/// Why a cell has no finite value.
pub(super) fn defect(row: &Row<'_>, columns: &Columns, column: usize) -> String {
    let text = row.text(column);
    if let Some(cause) = uncomputed_formula(&text) {
        return cause;
    }
    if columns.gaps.lists(&text) && !text.is_empty() {
        return format!("{} is one of the --gaps", quoted(&text));
    }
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
