//! A regression's coefficients by name.

use std::fmt::Write;

use pit_front::Instance;
use pit_problems::PathPoint;
use serde_json::{Value, json};

/// The most that the terminal and the plot show.
const MOST_SHOWN: usize = 25;
/// Beyond so many, the JSON leaves out those that are zero.
const MOST_IN_FULL: usize = 10_000;

#[derive(Clone, Copy)]
pub(crate) struct Coefficients<'a> {
    pub(crate) instance: &'a Instance,
    pub(crate) values: &'a [f64],
}

impl Coefficients<'_> {
    /// All of a few. Of many, the largest that are not zero, in their own order.
    pub(crate) fn shown(&self) -> Vec<(String, f64)> {
        let (values, mut places) = (self.values, (0..self.values.len()).collect::<Vec<_>>());
        if places.len() > MOST_SHOWN {
            places.retain(|&at| values[at] != 0.0);
            places.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
            places.truncate(MOST_SHOWN);
            places.sort_unstable();
        }
        places.into_iter().map(|at| (self.instance.name_of(at), values[at])).collect()
    }

    /// Such as "coefficients".
    pub(crate) fn title(&self) -> String {
        let (all, nonzeros) =
            (self.values.len(), self.values.iter().filter(|value| **value != 0.0).count());
        match nonzeros {
            _ if all <= MOST_SHOWN => "coefficients".to_owned(),
            ..=MOST_SHOWN => format!("coefficients: the {nonzeros} of {all} that are not zero"),
            _ => format!("coefficients: the {MOST_SHOWN} largest of {all}"),
        }
    }

    /// For the terminal, where no name may move the cursor.
    pub(crate) fn text(&self) -> String {
        let printable = |letter: char| {
            if letter.is_control() { letter.escape_debug().to_string() } else { letter.to_string() }
        };
        let rows: Vec<(String, f64)> = self
            .shown()
            .into_iter()
            .map(|(name, value)| (name.chars().map(printable).collect(), value))
            .collect();
        let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0).min(40);
        rows.iter().fold(format!("  {}", self.title()), |text, (name, value)| {
            let value = if *value == 0.0 { "0".to_owned() } else { format!("{value:.9e}") };
            let sign = if value.starts_with('-') { "" } else { " " };
            format!("{text}\n    {name:<width$}  {sign}{value}")
        })
    }

    pub(crate) fn json(&self) -> Value {
        let is_listed =
            |entry: &(usize, &f64)| self.values.len() <= MOST_IN_FULL || *entry.1 != 0.0;
        let listed = self.values.iter().enumerate().filter(is_listed);
        let entry = |(at, value): (usize, &f64)| {
            let mut entry = json!({ "name": self.instance.name_of(at), "value": value });
            if let Some(layout) = &self.instance.layout
                && let Some(class) = layout.class_of(at)
            {
                entry["class"] = json!(class);
                entry["feature"] = json!(layout.feature_of(at));
            }
            entry
        };
        listed.map(entry).collect()
    }

    /// A row for each, with a column for each weight if there is a `path`.
    pub(crate) fn csv(&self, path: &[PathPoint]) -> String {
        let mut table = "name".to_owned();
        if path.is_empty() {
            table += ",coefficient";
        }
        table.extend(path.iter().map(|point| format!(",l1={:?}", point.l1)));
        for (at, value) in self.values.iter().enumerate() {
            let _ = write!(table, "\n{}", as_text(&self.instance.name_of(at)));
            let along = path.iter().map(|point| &point.solution.point[at]);
            for value in along.chain(path.is_empty().then_some(value)) {
                let _ = write!(table, ",{value:?}");
            }
        }
        table + "\n"
    }
}

/// A cell that a spreadsheet takes for neither a formula, a date nor another number.
fn as_text(name: &str) -> String {
    let is_formula =
        name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r', '\n']);
    let is_plain_count = name.parse::<u32>().is_ok_and(|count| count.to_string() == name);
    let is_figure = name.contains(|letter: char| letter.is_ascii_digit())
        && !name.contains(|letter: char| letter.is_alphabetic() && !"eE".contains(letter))
        && !name.starts_with(char::is_alphabetic)
        && !name.contains(['=', '_']);
    let guard = if is_formula || (is_figure && !is_plain_count) { "'" } else { "" };
    format!("\"{guard}{}\"", name.replace('"', "\"\""))
}
