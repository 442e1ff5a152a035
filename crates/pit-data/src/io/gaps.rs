//! The words that mark a missing value.

use super::number;

/// These are gaps even among labels.
const AMONG_LABELS: [&str; 12] =
    ["", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "\\N", "?"];
/// These are too among numbers, in any case.
const AMONG_NUMBERS: [&str; 13] =
    ["na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing", ".", "-", "--", "–", "—"];
/// R and databases write these without quotes for a gap, and with them for the text itself.
const LABELS_IF_QUOTED: [&str; 5] = ["NA", "N/A", "n/a", "NULL", "null"];
/// What stands for a workbook's formula that was never computed begins so.
const UNCOMPUTED: &str = "#FORMULA:";

/// The user's words, or else the usual ones. An empty cell and a spreadsheet's error are always gaps.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Gaps(pub(super) Option<Vec<String>>);

impl Gaps {
    /// Whether the user has listed the `cell`. A number may be written in another way.
    pub(super) fn lists(&self, cell: &str) -> bool {
        let Some(words) = &self.0 else { return false };
        let value = number::parse(&cell.replace(',', "."));
        words.iter().any(|word| word == cell || (value.is_some() && number::parse(word) == value))
    }

    /// Whether it marks a missing number.
    pub(super) fn has(&self, cell: &str) -> bool {
        match self.0 {
            Some(_) => cell.is_empty() || is_error_code(cell) || self.lists(cell),
            None => is_usual_gap(cell),
        }
    }

    /// Whether it marks a missing label, in a column that `has_text` or else numbers. It `is_set_apart` if it has
    /// quotes where other cells have none.
    pub(super) fn has_label(&self, cell: &str, has_text: bool, is_set_apart: bool) -> bool {
        match self.0 {
            Some(_) => self.has(cell),
            None if is_set_apart && LABELS_IF_QUOTED.contains(&cell) => false,
            None if has_text => is_missing_label(cell),
            None => is_usual_gap(cell) && !cell.eq_ignore_ascii_case("none"),
        }
    }
}

pub(super) fn is_missing_label(cell: &str) -> bool {
    AMONG_LABELS.contains(&cell) || is_error_code(cell)
}

pub(super) fn is_usual_gap(cell: &str) -> bool {
    is_missing_label(cell) || AMONG_NUMBERS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A spreadsheet's `#N/A` or `#DIV/0!`, in any language.
pub(super) fn is_error_code(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|code| {
        let is_shouted = code.contains(char::is_uppercase)
            && !code.contains(|letter: char| letter.is_lowercase() || letter == ' ');
        is_shouted && (code.ends_with(['!', '?']) || code.contains('/') || code == "NV")
    })
}

/// An error code for the formula in this `cell`, such as B5. It is refused only where the cell is used.
#[cfg(feature = "archives")]
pub(super) fn uncomputed(cell: &str) -> String {
    format!("{UNCOMPUTED}{cell}!")
}

/// What to tell the user, if the `text` is such a code.
pub(super) fn uncomputed_formula(text: &str) -> Option<String> {
    let cell = text.strip_prefix(UNCOMPUTED)?.strip_suffix('!')?;
    Some(format!(
        "the formula in cell {cell} was never computed, as in a workbook that a script has written; \
         recalculate and save it in a spreadsheet program, or have the script write values"
    ))
}
