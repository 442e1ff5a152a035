//! The rows of data, and what is skipped between them.

use super::cell::{is_error_code, is_number};
use super::head::Head;
use super::record::{Record, Records};
use super::shape::Shape;
use super::tally::Seen;
use crate::io::fault::Fault;
use crate::io::frame::Cells;
use crate::io::text::Text;
use crate::io::wording::{counted, quoted};

pub(super) struct Body<'a> {
    pub(super) text: &'a Text<'a>,
    pub(super) shape: Shape,
    pub(super) head: Head,
}

#[derive(Default)]
pub(super) struct Skipped {
    comments: Seen,
    empty: Seen,
    headers: Seen,
    remarks: Seen,
    /// These are not skipped, though they might have been.
    marked: Seen,
}

impl Body<'_> {
    /// The columns of the data, with any that only the header reaches.
    pub(super) fn width(&self) -> usize {
        let named = self.head.names.iter().rposition(|name| !name.is_empty());
        self.shape.width.max(named.map_or(0, |last| last + 1))
    }

    pub(super) fn for_each_row(
        &self,
        mut visit: impl FnMut(&Record) -> Result<(), Fault>,
    ) -> Result<Skipped, Fault> {
        let (Self { shape, head, .. }, width) = (self, self.width());
        let (mut records, mut skipped) =
            (Records::new(self.text, shape.separator)?, Skipped::default());
        while let Some(record) = records.next()? {
            let (line, header) = (record.line, head.header.as_ref());
            let skipped_as =
                if shape.is_comment(record) && header.is_none_or(|own| own.line != line) {
                    &mut skipped.comments
                } else if record.is_open {
                    return Err(record.unclosed());
                } else if line < head.first_line {
                    continue;
                } else if record.reach() == 0 {
                    &mut skipped.empty
                } else if header.is_some_and(|own| {
                    own.raw() == record.raw() && head.names.iter().any(|name| !is_number(name))
                }) {
                    &mut skipped.headers
                } else if shape.is_remark(record) {
                    &mut skipped.remarks
                } else if skipped.remarks.count > 0 {
                    let Seen { line, first, .. } = &skipped.remarks;
                    let cause =
                        format!("expected {width} columns of data, but found {}", quoted(first));
                    return Err(Fault::at(*line, cause));
                } else if record.len() < width || record.reach() > width {
                    let found = if record.len() < width { record.len() } else { record.reach() };
                    return Err(Fault::at(
                        line,
                        format!("expected {width} columns, but found {found}"),
                    ));
                } else {
                    visit(record)?;
                    if !record.is_marked() || is_error_code(record.cell(0)) {
                        continue;
                    }
                    &mut skipped.marked
                };
            skipped_as.add(line, record.raw());
        }
        Ok(skipped)
    }
}

impl Skipped {
    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let kinds = [
            (&self.comments, "skipped as a comment"),
            (&self.empty, "skipped as empty"),
            (&self.headers, "skipped as a repeated header"),
            (&self.remarks, "skipped as a remark below the table"),
            (&self.marked, "read as data, and not as a comment"),
        ];
        kinds.into_iter().filter(|(seen, _)| seen.count > 0).map(|(seen, what)| {
            let Seen { count, line, first } = seen;
            match count {
                1 => format!("line {line} was {what}: {}", quoted(first)),
                _ => format!(
                    "{} were each {what}; the first is line {line}: {}",
                    counted(*count, "line"),
                    quoted(first)
                ),
            }
        })
    }
}
