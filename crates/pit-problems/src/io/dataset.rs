//! A table as features and a target.

use std::collections::BTreeSet;
use std::path::Path;

use super::contents::Allow;
use super::fault::Fault;
use super::number::quoted;
use super::table::{Table, is_missing};
use crate::data::{ColumnNames, Dataset, Matrix};

/// If `weights` is a file, they are left to the caller.
pub(super) fn from_table(
    table: &Table,
    target: Option<&str>,
    weights: Option<&str>,
) -> Result<Dataset, Fault> {
    let missing =
        || Fault::new(format!("a table needs a target column: {}", choices(table, "target")));
    let target = column(table, "target", target.ok_or_else(missing)?)?;
    let weights = weights.map(|given| weights_column(table, given, target)).transpose()?.flatten();
    let kept =
        || table.columns.clone().filter(|&column| column != target && Some(column) != weights);
    let first = &table.rows[0];
    if table.header.is_none()
        && table.columns.len() > 3
        && table.columns.clone().all(|at| first.cell(at) == at.to_string())
    {
        return Err(Fault::at(
            first.line,
            "0, 1, 2, … is ambiguous: it may be a header or a sample; name the columns",
        ));
    }
    let mut entries = Vec::new();
    for (number, row) in table.rows.iter().enumerate() {
        for (feature, column) in kept().enumerate() {
            let value = table.value(row, column, Allow::Finite)?;
            entries.extend((value != 0.0).then_some((number, feature, value)));
        }
    }
    let features = Matrix::from_entries(table.rows.len(), kept().count(), entries)?;
    let (targets, classes) = targets(table, target)?;
    let weights = weights.map(|column| read_weights(table, column)).transpose()?;
    let names = ColumnNames::Listed(kept().map(|at| table.name(at)).collect());
    Ok(Dataset { features, targets, weights, classes, notes: table.notes.clone(), names })
}

/// The column that is `given`, or `None` if that is a file.
fn weights_column(table: &Table, given: &str, target: usize) -> Result<Option<usize>, Fault> {
    let name = quoted(given);
    match (column(table, "weights", given), Path::new(given).is_file()) {
        (Ok(_), true) => Err(Fault::new(format!(
            "the weights {name} are ambiguous: that is a column and a file; give the column's other \
             name or number, or put ./ before the file"
        ))),
        (Ok(column), false) if column == target => {
            Err(Fault::new(format!("the column {name} cannot be both the target and the weights")))
        }
        (Err(_), true) => Ok(None),
        (found, false) => found.map(Some),
    }
}

fn read_weights(table: &Table, column: usize) -> Result<Vec<f64>, Fault> {
    let weight = |row| match table.value(row, column, Allow::Finite)? {
        weight if weight < 0.0 => {
            let cause =
                format!("column {}: a weight must be 0 or more, not {weight}", table.name(column));
            Err(Fault::at(row.line, cause))
        }
        weight => Ok(weight),
    };
    table.rows.iter().map(weight).collect()
}

fn targets(table: &Table, column: usize) -> Result<(Vec<f64>, Vec<String>), Fault> {
    if table.rows.iter().any(|row| Table::holds_number(row, column)) {
        let values = table.rows.iter().map(|row| table.value(row, column, Allow::Finite));
        return Ok((values.collect::<Result<_, _>>()?, Vec::new()));
    }
    if let Some(row) = table.rows.iter().find(|row| is_missing(row.cell(column))) {
        return Err(Fault::at(
            row.line,
            format!("column {}: the label is missing", table.name(column)),
        ));
    }
    let classes: BTreeSet<&str> = table.rows.iter().map(|row| row.cell(column)).collect();
    let classes: Vec<&str> = classes.into_iter().collect();
    let places = table
        .rows
        .iter()
        .map(|row| classes.partition_point(|&class| class < row.cell(column)) as f64);
    Ok((places.collect(), classes.iter().map(|&class| class.to_owned()).collect()))
}

fn choices(table: &Table, option: &str) -> String {
    let columns = table.columns.clone();
    let names: Vec<String> = columns.clone().take(20).map(|column| table.name(column)).collect();
    format!(
        "give --{option} a name, a number from 1 to {}, first or last; the columns are {}{}",
        columns.end,
        names.join(", "),
        if columns.len() > names.len() { ", …" } else { "" }
    )
}

/// The column that is `given` to this `option`.
fn column(table: &Table, option: &str, given: &str) -> Result<usize, Fault> {
    let (columns, given) = (table.columns.clone(), given.trim());
    let comparisons: [fn(&str, &str) -> bool; 2] =
        [|a, b| a == b, |a, b| a.to_lowercase() == b.to_lowercase()];
    for same in comparisons {
        let named = |&column: &usize| {
            table.header.as_ref().is_some_and(|header| same(header.cell(column), given))
        };
        match columns.clone().filter(named).collect::<Vec<_>>()[..] {
            [] => {}
            [column] => return Ok(column),
            [a, b, ..] => {
                let (name, a, b) = (quoted(given), a + 1, b + 1);
                return Err(Fault::new(format!(
                    "the {option} {name} is ambiguous: columns {a} and {b} both have that name"
                )));
            }
        }
    }
    let numbered = match given {
        "first" => Some(columns.start),
        "last" => Some(columns.end - 1),
        number => number.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
    };
    let found = numbered.filter(|column| columns.contains(column));
    found.ok_or_else(|| {
        Fault::new(format!("there is no column {}: {}", quoted(given), choices(table, option)))
    })
}
