//! Choosing a workbook's sheet, and reading its cells.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::cells::{Sheet, Value};
use super::members::Members;
use crate::io::contents::{Contents, Unpacked};
use crate::io::dialect::Dialect;
use crate::io::fault::Fault;
use crate::io::text::Text;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The rows and the columns of a sheet.
const GRID: (u32, u32) = (1 << 20, 1 << 14);
const MILLISECONDS_A_DAY: u64 = 86_400_000;
/// A spreadsheet shows no later date.
const DAYS_TO_YEAR_10000: f64 = 2_958_466.0;

fn damaged(error: XlsxError) -> Fault {
    Fault::new(format!("the workbook is damaged: {error}"))
}

/// The user's sheet, or else the first visible one with a number in it. `outline` is the workbook's main part.
pub(super) fn sheet(bytes: &[u8], outline: &str, dialect: &Dialect) -> Result<Unpacked, Fault> {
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
    let mut sheet = cells(&mut workbook, &members.names[at])?;
    // A script that cannot compute formulas asks the spreadsheet program to do so.
    let asks = ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""]
        .iter()
        .any(|flag| outline.contains(flag));
    let placeholders = sheet.mark_placeholders(asks);
    let (decimal, thousands) = sheet.decimal_mark(dialect)?;
    let table = Text::Held(sheet.table(decimal)?.into_bytes().into());
    let mut unpacked = members.unpacked(at, Contents::Sheet(table, decimal));
    unpacked.notes.extend(placeholders.into_iter().chain(thousands));
    Ok(unpacked)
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

fn cells(workbook: &mut Workbook<'_>, name: &str) -> Result<Sheet, Fault> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut sheet = Sheet::default();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        if cell.pos.0 >= GRID.0 || cell.pos.1 >= GRID.1 {
            return Err(Fault::new("the workbook is damaged: a cell lies outside its sheet"));
        }
        let is_formula = cell.formula.is_some();
        let value = match &cell.value {
            DataRef::Empty if is_formula => Value::Uncomputed,
            DataRef::Empty => continue,
            DataRef::Int(value) => Value::Number(*value as f64),
            DataRef::Float(value) => Value::Number(*value),
            DataRef::Bool(value) => Value::Word(value.to_string()),
            DataRef::Error(error) => Value::text(&error.to_string()),
            DataRef::SharedString(text) => Value::text(text),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                Value::text(text)
            }
            DataRef::DateTime(time) if is_formula && time.as_f64() == 0.0 => Value::Number(0.0),
            DataRef::DateTime(time) => Value::Word(written(time)),
        };
        sheet.add(cell.pos, value, is_formula)?;
    }
    Ok(sheet.sorted())
}

/// As in an export, a date is text, and not its hidden count of days.
fn written(time: &ExcelDateTime) -> String {
    let (days, sign) = (time.as_f64().abs(), if time.as_f64() < 0.0 { "-" } else { "" });
    let milliseconds = (days * MILLISECONDS_A_DAY as f64).round() as u64;
    let clock = |milliseconds: u64| {
        let (seconds, rest) = (milliseconds / 1000, milliseconds % 1000);
        let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        if rest == 0 { clock } else { format!("{clock}.{rest:03}") }
    };
    if time.is_duration() || !(0.0..DAYS_TO_YEAR_10000).contains(&time.as_f64()) {
        return format!("{sign}{}", clock(milliseconds));
    }
    let (year, month, day, hour, minute, second, rest) = time.to_ymd_hms_milli();
    let seconds = (u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second);
    let moment = format!("{year}-{month:02}-{day:02} {}", clock(1000 * seconds + u64::from(rest)));
    moment.trim_end_matches(" 00:00:00").to_owned()
}
