//! What the user knows of a file.

use std::ops::{Bound, RangeBounds, RangeInclusive};

/// Overrides what the readers would conclude from a table itself.
///
/// ```no_run
/// use pit_data::io::Dialect;
///
/// let dialect = Dialect::default().separator(';').decimal(',').header(true);
/// let (matrix, reading) = dialect.read_matrix("prices.csv")?;
/// println!("{reading}");
/// # Ok::<(), pit_data::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dialect {
    /// Whether a row names the columns.
    pub header: Option<bool>,
    /// The ASCII character between cells. A space stands for any run of spaces and tabs.
    pub separator: Option<char>,
    /// `.` or `,`. The other one may then group thousands.
    pub decimal: Option<char>,
    /// A workbook's sheet, or an archive's file or array: its name, or its number from 1.
    pub sheet: Option<String>,
    /// The line, or the sheet's row, that names the columns. It counts from 1, and nothing above it is read.
    pub header_row: Option<usize>,
    /// The only lines that are read, beside the `header_row`.
    pub rows: Option<RangeInclusive<usize>>,
    /// The words and numbers that mark a missing value, in place of the usual ones. An empty cell always does.
    pub gaps: Option<Vec<String>>,
}

impl Dialect {
    /// Sets [`header`](field@Self::header).
    #[must_use]
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// Sets [`separator`](field@Self::separator).
    #[must_use]
    pub fn separator(self, separator: char) -> Self {
        Self { separator: Some(separator), ..self }
    }

    /// Sets [`decimal`](field@Self::decimal).
    #[must_use]
    pub fn decimal(self, mark: char) -> Self {
        Self { decimal: Some(mark), ..self }
    }

    /// Sets [`sheet`](field@Self::sheet).
    #[must_use]
    pub fn sheet(self, sheet: &str) -> Self {
        Self { sheet: Some(sheet.to_owned()), ..self }
    }

    /// Sets [`header_row`](field@Self::header_row).
    #[must_use]
    pub fn header_row(self, line: usize) -> Self {
        Self { header_row: Some(line), ..self }
    }

    /// Sets [`rows`](field@Self::rows), such as `6..=40` or `6..`.
    #[must_use]
    pub fn rows(self, lines: impl RangeBounds<usize>) -> Self {
        let first = match lines.start_bound() {
            Bound::Included(&line) => line,
            Bound::Excluded(&line) => line.saturating_add(1),
            Bound::Unbounded => 1,
        };
        let last = match lines.end_bound() {
            Bound::Included(&line) => line,
            Bound::Excluded(&line) => line.saturating_sub(1),
            Bound::Unbounded => usize::MAX,
        };
        Self { rows: Some(first..=last), ..self }
    }

    /// Sets [`gaps`](field@Self::gaps).
    #[must_use]
    pub fn gaps(self, words: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let words = words.into_iter().map(|word| word.as_ref().trim().to_owned());
        Self { gaps: Some(words.collect()), ..self }
    }

    /// Whether it has options that would change the data of a table, and that other formats cannot follow.
    pub(super) fn needs_table(&self) -> bool {
        self.header_row.is_some() || self.rows.is_some() || self.gaps.is_some()
    }
}
