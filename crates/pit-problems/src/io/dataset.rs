//! A table as features and a target.

use std::collections::BTreeSet;

use super::contents::Allow;
use super::fault::Fault;
use super::number::quoted;
use super::table::{Table, is_missing};
use crate::data::{ColumnNames, Dataset, Matrix};

pub(super) fn from_table(table: &Table, target: Option<&str>) -> Result<Dataset, Fault> {
    let target = target_column(table, target)?;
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
        for (feature, column) in
            table.columns.clone().filter(|&column| column != target).enumerate()
        {
            let value = table.value(row, column, Allow::Finite)?;
            entries.extend((value != 0.0).then_some((number, feature, value)));
        }
    }
    let features = Matrix::from_entries(table.rows.len(), table.columns.len() - 1, entries)?;
    let (targets, classes) = targets(table, target)?;
    let names = table.columns.clone().filter(|&column| column != target).map(|at| table.name(at));
    let names = ColumnNames::Listed(names.collect());
    Ok(Dataset { features, targets, classes, notes: table.notes.clone(), names })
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

fn target_column(table: &Table, target: Option<&str>) -> Result<usize, Fault> {
    let columns = table.columns.clone();
    let names: Vec<String> = columns.clone().take(20).map(|column| table.name(column)).collect();
    let choices = format!(
        "give --target a name, a number from 1 to {}, first or last; the columns are {}{}",
        columns.end,
        names.join(", "),
        if columns.len() > names.len() { ", …" } else { "" }
    );
    let target = target
        .ok_or_else(|| Fault::new(format!("a table needs a target column: {choices}")))?
        .trim();
    let comparisons: [fn(&str, &str) -> bool; 2] =
        [|a, b| a == b, |a, b| a.to_lowercase() == b.to_lowercase()];
    for same in comparisons {
        let named = |&column: &usize| {
            table.header.as_ref().is_some_and(|header| same(header.cell(column), target))
        };
        match columns.clone().filter(named).collect::<Vec<_>>()[..] {
            [] => {}
            [column] => return Ok(column),
            [a, b, ..] => {
                let (name, a, b) = (quoted(target), a + 1, b + 1);
                return Err(Fault::new(format!(
                    "the target {name} is ambiguous: columns {a} and {b} both have that name"
                )));
            }
        }
    }
    let numbered = match target {
        "first" => Some(columns.start),
        "last" => Some(columns.end - 1),
        number => number.parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
    };
    let found = numbered.filter(|column| columns.contains(column));
    found.ok_or_else(|| Fault::new(format!("there is no column {}: {choices}", quoted(target))))
}
