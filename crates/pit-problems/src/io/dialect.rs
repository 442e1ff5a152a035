//! What the user knows of a file.

/// Overrides what the readers would conclude from a table itself.
///
/// ```no_run
/// use pit_problems::io::Dialect;
///
/// let dialect = Dialect::default().separator(';').decimal(',').header(true);
/// let (matrix, reading) = dialect.read_matrix("prices.csv")?;
/// println!("{reading}");
/// # Ok::<(), pit_problems::Error>(())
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

    /// The dialect in which a spreadsheet's cells are handed on.
    pub(super) fn of_sheet(&self) -> Self {
        self.clone().separator('\t').decimal(self.decimal.unwrap_or('.'))
    }
}
