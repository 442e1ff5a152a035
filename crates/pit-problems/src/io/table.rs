//! Delimited text: finding the delimiter, the decimal mark, any title and the header.

use csv::{ReaderBuilder, StringRecord};
use ndarray::Array2;

use super::contents::{Allow, Want};
use super::fault::Fault;
use super::number::{self, quoted};

/// Lines at the end of the file, where no title stands, that decide the delimiter and the width.
const SAMPLE: usize = 50;

pub(super) struct Row {
    pub(super) line: usize,
    cells: StringRecord,
}

impl Row {
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim()
    }

    /// The cells up to the last one that is not empty.
    fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(str::trim).filter(|cell| !cell.is_empty())
    }
}

pub(super) struct Table {
    pub(super) header: Option<Row>,
    pub(super) rows: Vec<Row>,
    /// The columns that hold data: not the row labels that pandas and R write first.
    pub(super) columns: std::ops::Range<usize>,
    pub(super) notes: Vec<String>,
    decimal_comma: bool,
}

fn is_numeric(cell: &str) -> bool {
    number::parse(cell).or_else(|| number::parse(&cell.replace(',', "."))).is_some()
}

/// The usual marks of a missing value.
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "na", "n/a", "#n/a", "null", "?"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Such as 1,234, which is a thousand in one country and one in another.
fn could_be_thousands(cell: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+']).split_once(',').is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && digits(whole)
            && digits(rest)
    })
}

impl Table {
    /// A row that holds the name `target` is the header, even if its other names are numbers.
    pub(super) fn parse(text: &str, want: Want, target: Option<&str>) -> Result<Self, Fault> {
        let delimiter = delimiter(text, want)?;
        let mut rows = split(text, delimiter)?;
        let width = rows
            .iter()
            .rev()
            .take(SAMPLE)
            .filter(|row| row.filled().any(is_numeric))
            .map(Row::width)
            .max();
        let width = width.ok_or_else(|| match rows.last() {
            Some(row) => {
                Fault::at(row.line, format!("expected numbers, but found {}", quoted(row.cell(0))))
            }
            None => Fault::new("the file is empty but for comments"),
        })?;

        let names_target = |row: &Row| {
            target.is_some_and(|name| !is_numeric(name) && row.filled().any(|cell| cell == name))
        };
        let looks_like_data = |cell: &str| {
            is_numeric(cell)
                || cell
                    .trim_start_matches(['-', '+', '.'])
                    .starts_with(|c: char| c.is_ascii_digit())
        };
        let is_preamble = |row: &Row| {
            let title = row.width() < width
                && !looks_like_data(row.cell(0))
                && !row.cell(0).is_empty()
                && row.filled().count() <= 2;
            let words = if width == 1 {
                !looks_like_data(row.cell(0)) || row.cell(0).contains(' ')
            } else {
                !row.filled().any(is_numeric)
            };
            let pandas = row.cell(0).is_empty()
                && (1..).zip(row.filled()).all(|(at, name)| name == (at - 1).to_string());
            ((words || title) && !row.filled().any(is_missing)) || pandas || names_target(row)
        };
        let first = rows
            .iter()
            .position(|row| !is_preamble(row))
            .ok_or_else(|| Fault::new("the table has a header but no data"))?;
        let named = rows[..first].iter().rposition(names_target);
        let header = named.or_else(|| rows[..first].iter().rposition(|row| row.width() >= width));
        // Whatever follows the header is data.
        let mut preamble: Vec<Row> = rows.drain(..header.map_or(first, |at| at + 1)).collect();
        let header = header.and_then(|_| preamble.pop());
        let mut notes: Vec<String> = preamble
            .iter()
            .map(|row| format!("line {} was taken for a title: {}", row.line, quoted(row.cell(0))))
            .collect();

        let width = header.as_ref().filter(|_| want == Want::Table).map_or(width, Row::width);
        if let Some(row) = rows.iter().find(|row| row.width() > width || row.cells.len() < width) {
            return Err(Fault::at(
                row.line,
                format!("expected {width} columns, but found {}", row.width()),
            ));
        }
        let labelled = width > 1
            && header.as_ref().is_some_and(|header| matches!(header.cell(0), "" | "Unnamed: 0"));
        if labelled {
            notes.push("the first column has no name, and was taken for row labels".to_owned());
        }
        let decimal_comma = has_decimal_comma(&rows, delimiter)?;
        Ok(Self { header, rows, columns: usize::from(labelled)..width, notes, decimal_comma })
    }

    /// A column's name in quotes, or its number.
    pub(super) fn name(&self, column: usize) -> String {
        self.header
            .as_ref()
            .map_or_else(|| (column + 1).to_string(), |header| quoted(header.cell(column)))
    }

    pub(super) fn holds_number(row: &Row, column: usize) -> bool {
        is_numeric(row.cell(column))
    }

    pub(super) fn value(&self, row: &Row, column: usize, allow: Allow) -> Result<f64, Fault> {
        let cell = row.cell(column);
        let value = if !self.decimal_comma {
            number::value(cell, allow)
        } else if cell.contains('.') {
            Err(format!(
                "{} has a point, but other values have a decimal comma; use one decimal mark and no thousands separator",
                quoted(cell)
            ))
        } else {
            number::value(&cell.replace(',', "."), allow).or_else(|cause| {
                if is_numeric(cell) { Err(cause) } else { number::value(cell, allow) }
            })
        };
        value.map_err(|cause| Fault::at(row.line, format!("column {}: {cause}", self.name(column))))
    }

    pub(super) fn numbers(&self, allow: Allow) -> Result<Array2<f64>, Fault> {
        let cells = self
            .rows
            .iter()
            .flat_map(|row| self.columns.clone().map(move |column| self.value(row, column, allow)));
        let values = cells.collect::<Result<_, _>>()?;
        Array2::from_shape_vec((self.rows.len(), self.columns.len()), values)
            .map_err(|error| Fault::new(error.to_string()))
    }
}

fn is_ignored(line: &str) -> bool {
    let line = line.trim();
    let blank = line.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
    // A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
    let error_value = ["#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME"]
        .iter()
        .any(|code| line.starts_with(code));
    blank
        || (line.starts_with(['#', '%']) && !error_value)
        || (line.len() <= 5 && line.starts_with("sep="))
}

/// The delimiter, or `None` for runs of spaces.
fn delimiter(text: &str, want: Want) -> Result<Option<u8>, Fault> {
    let lines = || text.lines().filter(|line| !is_ignored(line));
    let unquoted = |line: &str| line.split('"').step_by(2).collect::<String>();
    let sample: Vec<String> = lines().rev().take(SAMPLE).map(unquoted).collect();
    let is_numbers = |line: &&String| {
        line.split(|c: char| c.is_whitespace() || ",;|".contains(c)).any(is_numeric)
    };
    let data: Vec<&String> = sample.iter().filter(is_numbers).collect();
    let data = if data.is_empty() { sample.iter().collect() } else { data };
    let most_have = |mark: char| {
        2 * data.iter().filter(|line| line.trim_matches([' ', '\t']).contains(mark)).count()
            > data.len()
    };
    if let Some(mark) = [';', '\t', '|'].into_iter().find(|&mark| most_have(mark)) {
        return Ok(Some(mark as u8));
    }
    if !data.iter().any(|line| line.contains(',')) {
        return Ok(if most_have(' ') { None } else { Some(b',') });
    }
    // Several lines of one comma each are no vector unless the comma is a decimal mark.
    let one_number = |line: &&String| is_numeric(line.trim()) && !line.trim().ends_with(',');
    if want == Want::Table || data.len() < 2 || !data.iter().all(one_number) {
        return Ok(Some(b','));
    }
    let wholes: Vec<Option<i64>> = data
        .iter()
        .map(|line| line.split_once(',').and_then(|parts| parts.0.trim().parse().ok()))
        .collect();
    let counted = wholes
        .windows(2)
        .all(|pair| pair[1].is_some_and(|before| pair[0] == before.checked_add(1)));
    let two_names = lines()
        .take_while(|line| !is_numeric(line.trim()))
        .last()
        .is_some_and(|header| header.contains(','));
    if counted || two_names {
        return Err(Fault::new(format!(
            "{} is ambiguous: it may be a decimal comma or two columns; write one column with decimal points",
            quoted(data[0].trim())
        )));
    }
    Ok(Some(b';'))
}

fn split(text: &str, delimiter: Option<u8>) -> Result<Vec<Row>, Fault> {
    let Some(delimiter) = delimiter else {
        let lines = (1..).zip(text.lines()).filter(|(_, line)| !is_ignored(line));
        let cells =
            |line: &str| line.split_whitespace().map(|cell| cell.trim_matches('"')).collect();
        return Ok(lines.map(|(line, text)| Row { line, cells: cells(text) }).collect());
    };
    // The reader numbers a record from the blank lines before it, so none is left blank.
    let kept: String =
        text.lines().flat_map(|line| [if is_ignored(line) { " " } else { line }, "\n"]).collect();
    let mut reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(kept.as_bytes());
    let mut rows = Vec::new();
    for cells in reader.records() {
        let cells = cells.map_err(|error| Fault::new(error.to_string()))?;
        let row =
            Row { line: cells.position().map_or(0, |position| position.line() as usize), cells };
        if row.cells.iter().any(|cell| cell.matches('\n').count() > 1) {
            return Err(Fault::at(row.line, "a quotation mark is not closed"));
        }
        rows.extend((row.width() > 0).then_some(row));
    }
    Ok(rows)
}

fn has_decimal_comma(rows: &[Row], delimiter: Option<u8>) -> Result<bool, Fault> {
    let cells = rows.iter().flat_map(|row| row.filled().map(move |cell| (row, cell)));
    let mut with_comma =
        cells.filter(|(_, cell)| cell.contains(',') && is_numeric(cell)).peekable();
    let Some(&(row, cell)) = with_comma.peek() else { return Ok(false) };
    // Semicolons between columns are themselves the sign of decimal commas.
    let semicolons = delimiter == Some(b';') && row.cells.len() > 1;
    if !semicolons && with_comma.all(|(_, cell)| could_be_thousands(cell)) {
        return Err(Fault::at(
            row.line,
            format!(
                "{} is ambiguous: the comma may mark decimals or thousands; write decimal points and no thousands separator",
                quoted(cell)
            ),
        ));
    }
    Ok(true)
}
