//! Rows and columns of any format, from which a data set or a matrix is taken.

use std::borrow::Cow;

use pit_linalg::internal::Csr;

use super::contents::Numbers;
use super::fault::Fault;
use super::gaps::Gaps;
use super::wording::quoted;

/// What a column's cells hold, where they are not missing.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Numbers,
    /// True and false.
    Truths,
    /// Mostly text, such as this on that line.
    Text(usize, String),
}

#[derive(Default, PartialEq)]
pub(super) struct Columns {
    pub(super) count: usize,
    /// The number by which the user knows the first.
    pub(super) base: usize,
    /// Empty without a header.
    pub(super) names: Vec<String>,
    /// Empty if all hold numbers.
    pub(super) kinds: Vec<Kind>,
    /// Those that hold no data: row labels, and empty ones with no name.
    pub(super) idle: Vec<usize>,
    pub(super) gaps: Gaps,
}

impl Columns {
    pub(super) fn kind(&self, column: usize) -> &Kind {
        self.kinds.get(column).unwrap_or(&Kind::Numbers)
    }

    pub(super) fn with_data(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        (0..self.count).filter(|column| self.idle.binary_search(column).is_err())
    }

    fn own_name(&self, column: usize) -> Option<&String> {
        self.names.get(column).filter(|name| !name.is_empty())
    }

    /// Its name, or else its number.
    pub(super) fn name(&self, column: usize) -> String {
        self.own_name(column).map_or_else(|| (column + self.base).to_string(), String::clone)
    }

    /// The same for a message, where a name has quotes.
    pub(super) fn shown(&self, column: usize) -> String {
        self.own_name(column).map_or_else(|| self.name(column), |name| quoted(name))
    }
}

/// The cells of a row of text.
pub(super) trait Cells {
    fn cell(&self, column: usize) -> &str;

    fn is_quoted(&self, column: usize) -> bool;
}

pub(super) struct Row<'a> {
    /// From 1: the line if there are `cells`, else the row.
    pub(super) place: usize,
    /// What is no number is NaN.
    pub(super) values: &'a [f64],
    /// Those of the values, in ascending order, unless there is one for each. All others are 0.
    pub(super) columns: Option<&'a [u32]>,
    pub(super) cells: Option<&'a dyn Cells>,
}

impl Row<'_> {
    #[inline]
    pub(super) fn value(&self, column: usize) -> f64 {
        let Some(columns) = self.columns else { return self.values[column] };
        columns.binary_search(&(column as u32)).map_or(0.0, |at| self.values[at])
    }

    /// The column of the value `at`.
    #[inline]
    pub(super) fn column(&self, at: usize) -> usize {
        self.columns.map_or(at, |columns| columns[at] as usize)
    }

    pub(super) fn text(&self, column: usize) -> Cow<'_, str> {
        self.cells.map_or_else(
            || self.value(column).to_string().into(),
            |cells| cells.cell(column).into(),
        )
    }

    /// Whether a cell has quotes, though not every cell of the row gets them.
    pub(super) fn is_set_apart(&self, column: usize) -> bool {
        self.cells.is_some_and(|cells| {
            let is_bare = |other: usize| !cells.is_quoted(other) && !cells.cell(other).is_empty();
            cells.is_quoted(column) && (0..self.values.len()).any(is_bare)
        })
    }

    /// Such as "line 4".
    pub(super) fn shown(&self) -> String {
        format!("{} {}", if self.cells.is_some() { "line" } else { "row" }, self.place)
    }

    pub(super) fn fault(&self, columns: &Columns, column: usize, cause: &str) -> Fault {
        let cause = format!("column {}: {cause}", columns.shown(column));
        match self.cells {
            Some(_) => Fault::at(self.place, cause),
            None => Fault::new(format!("{}, {cause}", self.shown())),
        }
    }
}

pub(super) type Visit<'a> = &'a mut (dyn FnMut(&Row<'_>) -> Result<(), Fault> + Send);

/// Makes something of all rows. It may be called twice.
pub(super) type Take<'a, T> = &'a dyn Fn(&dyn Frame) -> Result<T, Fault>;

pub(super) trait Frame {
    fn columns(&self) -> &Columns;

    fn for_each_row(&self, visit: Visit<'_>) -> Result<(), Fault>;
}

/// Numbers alone, in numbered columns.
pub(super) struct Array {
    pub(super) rows: Csr,
    pub(super) columns: Columns,
}

impl Array {
    pub(super) fn new(numbers: Numbers) -> Self {
        let (height, count) = numbers.shape();
        let rows = match numbers {
            Numbers::Entries { entries, .. } => Csr::from_entries(height, count, entries),
            Numbers::Dense(array) => {
                let mut rows = Csr::with_room(count, 0);
                array.outer_iter().for_each(|row| rows.push_row(row.iter().copied().enumerate()));
                rows
            }
        };
        Self { rows, columns: Columns { count, base: 1, ..Columns::default() } }
    }
}

impl Frame for Array {
    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn for_each_row(&self, visit: Visit<'_>) -> Result<(), Fault> {
        let Csr { starts, columns, values, .. } = &self.rows;
        (1..).zip(starts.windows(2)).try_for_each(|(place, ends)| {
            let (values, columns) = (&values[ends[0]..ends[1]], Some(&columns[ends[0]..ends[1]]));
            visit(&Row { place, values, columns, cells: None })
        })
    }
}
