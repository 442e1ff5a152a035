//! What a survey shows of a table's columns and numbers.

use super::body::{Body, Survey};
use super::decimal;
use super::scan::Rule;
use super::tally::Tally;
use crate::io::fault::Fault;
use crate::io::frame::{Columns, Kind};
use crate::io::wording::listed;

pub(super) struct Findings {
    pub(super) rows: usize,
    pub(super) columns: Columns,
    pub(super) rule: Rule,
    pub(super) notes: Vec<String>,
}

impl Findings {
    /// `decimal` is the user's mark.
    pub(super) fn new(body: &Body, survey: Survey, decimal: Option<char>) -> Result<Self, Fault> {
        if survey.rows == 0 {
            return Err(Fault::new("the table has no data"));
        }
        let mut notes: Vec<String> =
            body.head.notes.iter().cloned().chain(survey.notes()).collect();
        let columns = columns(body, &survey.tallies, &mut notes);
        let numeric = columns.with_data().filter(|&column| *columns.kind(column) == Kind::Numbers);
        let numeric: Vec<&Tally> = numeric.map(|column| &survey.tallies[column]).collect();
        let (mark, note) = decimal::choose(&numeric, body.shape.separator, decimal)?;
        notes.extend(note);
        let truths =
            (0..columns.count).filter(|&column| *columns.kind(column) == Kind::Truths).collect();
        Ok(Self { rows: survey.rows, columns, rule: Rule { mark, truths }, notes })
    }

    /// Whether rows are read the same way under both.
    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        self.rule == other.rule && self.columns == other.columns
    }
}

/// The columns, with a note of those that hold no data.
fn columns(body: &Body, tallies: &[Tally], notes: &mut Vec<String>) -> Columns {
    let (count, mut names) = (tallies.len(), body.head.names.clone());
    names.truncate(count);
    let is_unnamed = |column: usize| names.get(column).is_none_or(String::is_empty);
    let leading = names.iter().take_while(|name| name.is_empty()).count();
    // pandas and R's readr name the labels of a table that they have read once.
    let was_index =
        |name: &String| name == "Unnamed: 0" || name.starts_with("Unnamed: 0.") || name == "...1";
    let is_empty = |&column: &usize| !tallies[column].is_filled() && is_unnamed(column);
    let is_labels = |&column: &usize| {
        let is_first = column < leading.max(body.head.has_labels.into());
        count > 1 && !is_empty(&column) && (is_first || names.get(column).is_some_and(was_index))
    };
    let idle: Vec<usize> =
        (0..count).filter(|column| is_empty(column) || is_labels(column)).collect();
    let (empty, labels): (Vec<usize>, Vec<usize>) = idle.iter().copied().partition(is_empty);
    let kinds = tallies.iter().map(Tally::kind).collect();
    let columns = Columns { count, base: 1, names, kinds, idle, gaps: body.shape.gaps.clone() };
    for column in labels {
        notes.push(format!(
            "column {} was taken for row labels, and left out",
            columns.shown(column)
        ));
    }
    if !empty.is_empty() {
        notes.push(format!(
            "empty columns were left out: {}",
            listed(empty.iter().map(|&at| columns.shown(at)))
        ));
    }
    columns
}
