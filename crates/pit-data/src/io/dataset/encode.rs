//! A frame's rows as features and targets, in one pass.

use std::ops::Range;

use pit_linalg::internal::Csr;

use super::choice::{Choice, Role};
use super::levels::{Levels, warnings};
use super::pages::reserve;
use crate::dataset::{ColumnNames, Dataset};
use crate::io::fault::Fault;
use crate::io::frame::{Columns, Frame, Kind, Row};
use crate::io::gaps::uncomputed_formula;
use crate::io::table::defect;
use crate::io::wording::{counted, listed, quoted};
use crate::matrix::{Matrix, check_shape};

/// A feature that counts so many rows is hardly one by chance.
const COUNTED_ROWS: usize = 5;

/// What to do with a row that lacks a value in a column that is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Fail, and name the cell.
    #[default]
    Refuse,
    /// Leave the row out, and count it.
    Drop,
}

/// A column of categories.
struct Categories {
    column: usize,
    levels: Levels,
    /// The slot of each level.
    slots: Vec<usize>,
}

struct Encoder<'a> {
    columns: &'a Columns,
    choice: &'a Choice,
    missing: Missing,
    /// Until all levels are known, each feature has a slot. Those of numbers come first, in the file's order.
    features: Csr,
    /// That of each column which is such a feature.
    slots: Vec<Option<u32>>,
    /// Those columns, if they stand side by side.
    run: Option<Range<usize>>,
    categories: Vec<Categories>,
    /// Those of the target, if it has text or truths.
    labels: Levels,
    targets: Vec<f64>,
    weights: Vec<f64>,
    /// The rows that were left out, from 0, and where the first stands.
    incomplete: Vec<usize>,
    first_incomplete: String,
}

pub(super) struct Encoded {
    pub(super) data: Dataset,
    /// The name of its target.
    pub(super) target: String,
    /// The rows that were left out, from 0.
    pub(super) incomplete: Vec<usize>,
}

pub(super) fn encode(
    frame: &dyn Frame,
    choice: &Choice,
    missing: Missing,
) -> Result<Encoded, Fault> {
    let columns = frame.columns();
    let categorical =
        choice.features.iter().filter(|&&column| choice.roles[column] == Role::Categorical);
    let categories = categorical.map(|&column| Categories {
        column,
        levels: Levels::default(),
        slots: Vec::new(),
    });
    let mut count = 0;
    let slot = |&role: &Role| {
        count += u32::from(role == Role::Feature);
        (role == Role::Feature).then(|| count - 1)
    };
    let slots: Vec<Option<u32>> = choice.roles.iter().map(slot).collect();
    let first = slots.iter().position(Option::is_some).unwrap_or(0);
    let run = Some(first..first + count as usize)
        .filter(|run| slots[run.clone()].iter().all(Option::is_some));
    let mut encoder = Encoder {
        columns,
        choice,
        missing,
        features: Csr::with_room(count as usize, 0),
        slots,
        run,
        categories: categories.collect(),
        labels: Levels::default(),
        targets: Vec::new(),
        weights: Vec::new(),
        incomplete: Vec::new(),
        first_incomplete: String::new(),
    };
    frame.for_each_row(&mut |row| encoder.add(row))?;
    encoder.finish()
}

impl Encoder<'_> {
    fn is_complete(&self, row: &Row<'_>) -> Result<bool, Fault> {
        let mut is_complete = true;
        for at in (0..row.values.len()).filter(|&at| !row.values[at].is_finite()) {
            let column = row.column(at);
            let (role, has_text) =
                (self.choice.roles[column], matches!(self.columns.kind(column), Kind::Text(..)));
            if role == Role::Unused {
                continue;
            }
            let (text, takes_text) =
                (row.text(column), role == Role::Categorical || (role == Role::Target && has_text));
            if let Some(cause) = uncomputed_formula(&text) {
                return Err(row.fault(self.columns, column, &cause));
            }
            let gaps = &self.columns.gaps;
            let is_gap = match takes_text {
                true => gaps.has_label(&text, has_text, row.is_set_apart(column)),
                false => gaps.has(&text),
            };
            let is_word = text.starts_with(char::is_alphabetic) && gaps.0.is_none();
            let remedy = match (is_gap, self.missing, role) {
                (true, Missing::Drop, _) => {
                    is_complete = false;
                    continue;
                }
                (false, ..) if takes_text => continue,
                (true, ..) if is_word && takes_text => {
                    "; --missing drop leaves out the rows with a missing value, and --gaps lists the words for one"
                }
                (true, _, Role::Feature) if text.eq_ignore_ascii_case("none") => {
                    "; --categorical takes it for a level, and --missing drop for a missing value"
                }
                (true, ..) => "; --missing drop leaves out the rows with a missing value",
                (false, _, Role::Feature)
                    if text.contains(char::is_alphabetic) && row.value(column).is_nan() =>
                {
                    "; --categorical encodes a column, and --drop or --features leaves it out"
                }
                (false, ..) => "",
            };
            let cause = if takes_text && !text.is_empty() {
                format!("the label {} is missing", quoted(&text))
            } else {
                defect(row, self.columns, column)
            };
            return Err(row.fault(self.columns, column, &format!("{cause}{remedy}")));
        }
        Ok(is_complete)
    }

    fn add(&mut self, row: &Row<'_>) -> Result<(), Fault> {
        let is_finite = row.values.iter().fold(true, |all, value| all & value.is_finite());
        if !is_finite && !self.is_complete(row)? {
            if self.incomplete.is_empty() {
                self.first_incomplete = row.shown();
            }
            self.incomplete.push(self.targets.len() + self.incomplete.len());
            return Ok(());
        }
        let Choice { target, weights, .. } = self.choice;
        reserve(&mut self.targets, 1);
        self.targets.push(match self.columns.kind(*target) {
            Kind::Numbers => row.value(*target),
            _ => self.labels.id(row, *target) as f64,
        });
        if let Some(column) = *weights {
            let weight = row.value(column);
            if weight < 0.0 {
                return Err(row.fault(
                    self.columns,
                    column,
                    &format!("a weight must be 0 or more, not {weight}"),
                ));
            }
            self.weights.push(weight);
        }
        let Csr { width, starts, columns: slots, values } = &mut self.features;
        let most = row.values.len() + self.categories.len();
        reserve(slots, most);
        reserve(values, most);
        reserve(starts, 1);
        match (row.columns, &self.run) {
            // This is most of the time of a dense table, and a copy is much faster than the loop.
            (None, Some(run))
                if !row.values[run.clone()]
                    .iter()
                    .fold(false, |any, &value| any | (value == 0.0)) =>
            {
                slots.extend(0..run.len() as u32);
                values.extend_from_slice(&row.values[run.clone()]);
            }
            _ => {
                for (at, &value) in row.values.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                    if let Some(slot) = self.slots[row.column(at)] {
                        slots.push(slot);
                        values.push(value);
                    }
                }
            }
        }
        for encoded in &mut self.categories {
            let id = encoded.levels.id(row, encoded.column);
            if id == encoded.slots.len() {
                encoded.slots.push(*width);
                *width += 1;
            }
            slots.push(encoded.slots[id] as u32);
            values.push(1.0);
        }
        starts.push(values.len());
        Ok(())
    }

    fn finish(mut self) -> Result<Encoded, Fault> {
        if self.targets.is_empty() && !self.incomplete.is_empty() {
            let cause = "every row lacks a value, so none is left; leave out the column at fault with --drop";
            return Err(Fault::new(cause));
        }
        let mut notes = self.notes();
        let names = self.place_features(&mut notes);
        check_shape(self.targets.len(), self.features.width)?;
        let has_truths = *self.columns.kind(self.choice.target) == Kind::Truths;
        let (mut classes, places) = self.labels.ordered(has_truths);
        for target in self.targets.iter_mut().filter(|_| !classes.is_empty()) {
            let id = *target as usize;
            *target = if has_truths { self.labels.seen[id].1 } else { places[id] as f64 };
        }
        if has_truths && classes.len() < 2 {
            classes.clear();
        }
        let weights = self.choice.weights.map(|_| self.weights);
        let (features, targets) = (Matrix(self.features), self.targets);
        let data = Dataset { features, targets, weights, classes, notes, names, has_truths };
        Ok(Encoded {
            data,
            target: self.columns.name(self.choice.target),
            incomplete: self.incomplete,
        })
    }

    fn notes(&self) -> Vec<String> {
        let (columns, roles) = (self.columns, &self.choice.roles);
        let list = |what: &str, test: &dyn Fn(usize) -> bool| {
            let names =
                listed(columns.with_data().filter(|&at| test(at)).map(|at| columns.shown(at)));
            (!names.is_empty()).then(|| format!("{what}: {names}"))
        };
        let is_truth = |at| {
            *columns.kind(at) == Kind::Truths
                && ![Role::Unused, Role::Categorical].contains(&roles[at])
        };
        let mut notes: Vec<String> = [
            list("these columns were left out", &|at| roles[at] == Role::Unused),
            list("true is 1 and false is 0 in these columns", &is_truth),
        ]
        .into_iter()
        .flatten()
        .collect();
        if let count @ 1.. = self.incomplete.len() {
            let (all, first) = (counted(count + self.targets.len(), "row"), &self.first_incomplete);
            notes.push(format!(
                "a missing value has left out {count} of {all}; the first is {first}"
            ));
        }
        if let Some(first) = columns.with_data().next().filter(|&first| self.counts_rows(first)) {
            let name = columns.shown(first);
            notes.push(format!(
                "column {name} only counts the rows, but is a feature; --drop {name} leaves it out"
            ));
        }
        notes
    }

    fn counts_rows(&self, column: usize) -> bool {
        if self.slots[column] != Some(0) {
            return false;
        }
        let value = |row| {
            self.features.row(row).next().filter(|entry| entry.0 == 0).map_or(0.0, |entry| entry.1)
        };
        let rows = self.targets.len();
        rows >= COUNTED_ROWS
            && [0.0, 1.0].contains(&value(0))
            && (1..rows).all(|row| value(row) == value(0) + row as f64)
    }

    /// Moves each feature to its place, with a dummy for each level but the first, and names them.
    fn place_features(&mut self, notes: &mut Vec<String>) -> ColumnNames {
        let (columns, features) = (self.columns, &self.choice.features);
        let is_run = features.windows(2).all(|pair| pair[1] == pair[0] + 1);
        let is_numbered = columns.names.is_empty() && self.categories.is_empty() && is_run;
        let (mut places, mut names, mut width) = (vec![None; self.features.width], Vec::new(), 0);
        let mut categories = self.categories.iter().peekable();
        for &column in features {
            let Some(encoded) = categories.next_if(|category| category.column == column) else {
                self.slots[column]
                    .iter()
                    .for_each(|&slot| places[slot as usize] = Some(width as u32));
                names.extend((!is_numbered).then(|| columns.name(column)));
                width += 1;
                continue;
            };
            let (levels, ranks) = encoded.levels.ordered(*columns.kind(column) == Kind::Truths);
            for (&slot, rank) in encoded.slots.iter().zip(ranks) {
                places[slot] = rank.checked_sub(1).map(|dummy| (width + dummy) as u32);
            }
            notes.extend(warnings(columns, column, &levels));
            let Some((first, others)) = levels.split_first() else { continue };
            names.extend(others.iter().map(|level| format!("{}={level}", columns.name(column))));
            width += others.len();
            notes.push(format!(
                "column {} was encoded as {}, one for each level but {}",
                columns.shown(column),
                counted(others.len(), "feature"),
                quoted(first)
            ));
        }
        if (0..).zip(&places).any(|(slot, &place)| place != Some(slot)) {
            self.features.move_columns(&places, width);
        }
        match features.first() {
            Some(first) if is_numbered => ColumnNames::Numbers(first + columns.base),
            _ => ColumnNames::Listed(names),
        }
    }
}
