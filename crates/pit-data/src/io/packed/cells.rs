//! A sheet's cells as a table of text, so that one reader finds its titles and its header.

use std::collections::BTreeMap;

use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::gaps::{is_missing_label, uncomputed};
use crate::io::input::check_size;
use crate::io::table::SheetMarks;

#[derive(PartialEq)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    /// A truth or a time, which needs no quotes.
    Word(String),
    /// A formula with no value.
    Uncomputed,
}

impl Value {
    pub(super) fn text(text: &str) -> Self {
        Self::Text(text.trim().replace(char::is_control, " "))
    }
}

struct Cell {
    /// Both count from 0.
    row: u32,
    column: u32,
    value: Value,
    is_formula: bool,
}

impl Cell {
    /// Such as B5.
    fn name(&self) -> String {
        format!("{}{}", letters(self.column), self.row + 1)
    }

    fn written(&self, decimal: char) -> String {
        match &self.value {
            Value::Number(value) if decimal == ',' => (value + 0.0).to_string().replace('.', ","),
            Value::Number(value) => (value + 0.0).to_string(),
            // Quotes would make a level of a gap.
            Value::Text(text) if is_missing_label(text) && !text.starts_with('#') => text.clone(),
            Value::Text(text) => format!("\"{}\"", text.replace('"', "\"\"")),
            Value::Word(word) => word.clone(),
            Value::Uncomputed => format!("\"{}\"", uncomputed(&self.name())),
        }
    }
}

fn letters(column: u32) -> String {
    let before = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}

#[derive(Default)]
pub(super) struct Sheet {
    cells: Vec<Cell>,
    /// The length of their texts.
    bytes: u64,
}

impl Sheet {
    pub(super) fn add(
        &mut self,
        (row, column): (u32, u32),
        value: Value,
        is_formula: bool,
    ) -> Result<(), Fault> {
        match &value {
            Value::Text(text) if text.is_empty() => return Ok(()),
            Value::Text(text) => self.bytes += text.len() as u64,
            _ => self.bytes += 1,
        }
        self.cells.push(Cell { row, column, value, is_formula });
        check_size(self.bytes)
    }

    pub(super) fn sorted(mut self) -> Self {
        self.cells.sort_by_key(|cell| (cell.row, cell.column));
        self.cells.dedup_by_key(|cell| (cell.row, cell.column));
        self
    }

    /// A script leaves a zero for a formula's value. If the workbook `asks` to be recalculated, a column in which no
    /// formula has any other value counts as never computed. Else a sheet of that kind gets a note.
    pub(super) fn mark_placeholders(&mut self, asks: bool) -> Option<String> {
        let mut has_values = BTreeMap::<u32, bool>::new();
        for cell in self.cells.iter().filter(|cell| cell.is_formula) {
            *has_values.entry(cell.column).or_default() |=
                ![Value::Number(0.0), Value::Uncomputed].contains(&cell.value);
        }
        let mut suspects = self.cells.iter_mut().filter(|cell| {
            cell.is_formula && cell.value == Value::Number(0.0) && !has_values[&cell.column]
        });
        if asks {
            suspects.for_each(|cell| cell.value = Value::Uncomputed);
            return None;
        }
        let first = suspects.next().filter(|_| !has_values.values().any(|&has| has))?;
        Some(format!(
            "every formula has the value 0, from cell {} on; if a script wrote them, recalculate and save the \
             workbook in a spreadsheet program",
            first.name()
        ))
    }

    /// The decimal mark of the numbers that were typed as text, and any note.
    pub(super) fn decimal_mark(&self, dialect: &Dialect) -> Result<(char, Option<String>), Fault> {
        let mut marks = SheetMarks::default();
        for Cell { row, column, value, .. } in &self.cells {
            let line = *row as usize + 1;
            let is_read = dialect.rows.as_ref().is_none_or(|rows| rows.contains(&line))
                && dialect.header_row.is_none_or(|header| line > header);
            match value {
                Value::Number(value) if is_read => marks.add_number(*column, *value),
                Value::Text(text) if is_read => marks.add_text(line, *column, text),
                _ => {}
            }
        }
        marks.choose(dialect.decimal, letters)
    }

    /// A line for each row from the first, so that messages give the sheet's own numbers.
    pub(super) fn table(&self, decimal: char) -> Result<String, Fault> {
        let columns = self.cells.iter().map(|cell| cell.column);
        let (left, right) = (columns.clone().min().unwrap_or(0), columns.max().unwrap_or(0));
        let rows = || self.cells.chunk_by(|a, b| a.row == b.row);
        check_size(self.bytes + rows().count() as u64 * u64::from(right - left))?;
        let (mut table, mut line) = (String::new(), 0);
        for row in rows() {
            table.extend((line..row[0].row).map(|_| '\n'));
            let mut reached = left;
            for cell in row {
                table.extend((reached..cell.column).map(|_| '\t'));
                table += &cell.written(decimal);
                reached = cell.column;
            }
            table.extend((reached..right).map(|_| '\t'));
            line = row[0].row;
        }
        Ok(table)
    }
}
