//! A workbook's sheet as a table of text, so that one reader finds its titles and its header.

use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::members::Members;
use crate::io::contents::{Contents, Unpacked};
use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::input::check_size;
use crate::io::text::Text;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The rows and the columns of a sheet.
const GRID: (u32, u32) = (1 << 20, 1 << 14);

fn damaged(error: XlsxError) -> Fault {
    Fault::new(format!("the workbook is damaged: {error}"))
}

/// The user's sheet, or else the first visible one with a number in it.
pub(super) fn sheet(bytes: &[u8], dialect: &Dialect) -> Result<Unpacked, Fault> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = sheets.iter().map(|sheet| sheet.name.clone()).collect();
    let members = Members { names, noun: "sheet", holder: ".xlsx" };
    let mut at = dialect.sheet.as_deref().map(|given| members.find(given)).transpose()?;
    let visible = || (0..sheets.len()).filter(|&at| sheets[at].visible == SheetVisible::Visible);
    for candidate in visible() {
        if at.is_none() && has_number(&mut workbook, &members.names[candidate]).map_err(damaged)? {
            at = Some(candidate);
        }
    }
    let at = at.or(visible().next()).ok_or_else(|| members.refusal("all sheets are hidden"))?;
    let table = table(&mut workbook, &members.names[at], dialect.decimal == Some(','))?;
    Ok(members.unpacked(at, Contents::Sheet(Text::Held(table.into_bytes().into()))))
}

fn has_number(workbook: &mut Workbook<'_>, name: &str) -> Result<bool, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = cells.next_cell()? {
        if matches!(cell.get_value(), DataRef::Int(_) | DataRef::Float(_)) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A line for each row from the first, so that messages give the sheet's own numbers.
fn table(workbook: &mut Workbook<'_>, name: &str, decimal_comma: bool) -> Result<String, Fault> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut cells, mut texts) = (Vec::new(), String::new());
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let ((row, column), start) = (cell.get_position(), texts.len());
        if row >= GRID.0 || column >= GRID.1 {
            return Err(Fault::new("the workbook is damaged: a cell lies outside its sheet"));
        }
        texts += &written(cell.get_value(), decimal_comma);
        check_size(texts.len() as u64)?;
        cells.extend((start < texts.len()).then_some((row, column, start..texts.len())));
    }
    cells.sort_by_key(|cell| (cell.0, cell.1));
    cells.dedup_by_key(|cell| (cell.0, cell.1));
    let columns = cells.iter().map(|cell| cell.1);
    let (left, right) = (columns.clone().min().unwrap_or(0), columns.max().unwrap_or(0));
    let rows = || cells.chunk_by(|a, b| a.0 == b.0);
    check_size(texts.len() as u64 + rows().count() as u64 * u64::from(right - left))?;
    let (mut table, mut line) = (String::new(), 0);
    for row in rows() {
        table.extend((line..row[0].0).map(|_| '\n'));
        let mut reached = left;
        for (_, column, text) in row {
            table.extend((reached..*column).map(|_| '\t'));
            table += &texts[text.clone()];
            reached = *column;
        }
        table.extend((reached..right).map(|_| '\t'));
        line = row[0].0;
    }
    Ok(table)
}

fn written(value: &DataRef<'_>, decimal_comma: bool) -> String {
    let text = |text: &str| match text.trim() {
        "" => String::new(),
        text => format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " ")),
    };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) if decimal_comma => value.to_string().replace('.', ","),
        DataRef::Float(value) => value.to_string(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => text(&error.to_string()),
        DataRef::SharedString(own) => text(own),
        DataRef::String(own) | DataRef::DateTimeIso(own) | DataRef::DurationIso(own) => text(own),
        // As in an export, a date is text, and not its hidden count of days.
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            let moment = format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}");
            moment.trim_end_matches(" 00:00:00").to_owned()
        }
    }
}
