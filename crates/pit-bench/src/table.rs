//! Markdown tables.

use std::fmt::{self, Display};

/// A Markdown table.
pub struct Table {
    lines: Vec<String>,
}

impl Table {
    /// With these column titles.
    pub fn new(titles: &[&str]) -> Self {
        Self {
            lines: vec![
                format!("| {} |", titles.join(" | ")),
                format!("|{}", "---|".repeat(titles.len())),
            ],
        }
    }

    /// Adds a row.
    pub fn row(&mut self, cells: &[&dyn Display]) {
        self.lines.push(format!(
            "| {} |",
            cells.iter().map(ToString::to_string).collect::<Vec<_>>().join(" | ")
        ));
    }
}

impl Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "{}", self.lines.join("\n"))
    }
}

pub(crate) fn seconds(value: f64) -> String {
    if value < 1e-3 {
        format!("{:.2} ms", 1e3 * value)
    } else if value < 0.1 {
        format!("{:.1} ms", 1e3 * value)
    } else {
        format!("{value:.2} s")
    }
}

pub(crate) fn times(ratio: f64) -> String {
    let decimals = if ratio >= 20.0 {
        0
    } else if ratio >= 2.0 {
        1
    } else {
        2
    };
    format!("{ratio:.decimals$}×")
}
