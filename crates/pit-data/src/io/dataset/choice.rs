//! Which columns are the target, the weights and the features.

use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use crate::io::fault::Fault;
use crate::io::frame::{Columns, Kind};
use crate::io::input::is_standard_input;
use crate::io::wording::{listed, quoted};

/// The columns as the user has given them.
#[derive(Clone, Debug, Default)]
pub(super) struct Request {
    pub(super) target: Option<String>,
    pub(super) weights: Option<String>,
    pub(super) features: Vec<String>,
    pub(super) dropped: Vec<String>,
    pub(super) categorical: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Unused,
    Target,
    Weights,
    Feature,
    Categorical,
}

pub(super) struct Choice {
    pub(super) target: usize,
    /// `None` also if they are a file.
    pub(super) weights: Option<usize>,
    /// In the order of the coefficients.
    pub(super) features: Vec<usize>,
    /// One for each column.
    pub(super) roles: Vec<Role>,
}

impl Request {
    /// Every word that may be a column's name.
    pub(super) fn names(&self) -> Vec<&str> {
        let lists = [&self.features, &self.dropped, &self.categorical].into_iter().flatten();
        let items = lists.flat_map(|list| list.split(',').chain([list.as_str()]));
        self.target.iter().chain(&self.weights).map(String::as_str).chain(items).collect()
    }

    /// The `label` is a target that the format fixes. It comes last, and cannot be chosen.
    pub(super) fn choose(&self, columns: &Columns, label: Option<usize>) -> Result<Choice, Fault> {
        let lookup = Lookup { columns, count: label.unwrap_or(columns.count) };
        let target = match (label, &self.target) {
            (Some(label), _) => label,
            (None, Some(given)) => lookup.with_data("target", given)?,
            (None, None) => {
                return Err(Fault::new(format!(
                    "a table needs a target column: {}",
                    lookup.choices("target")
                )));
            }
        };
        let weights = match &self.weights {
            Some(given) if label.is_none() => lookup.weights(given, target)?,
            _ => None,
        };
        let mut roles = vec![Role::Unused; columns.count];
        roles[target] = Role::Target;
        weights.iter().for_each(|&column| roles[column] = Role::Weights);
        let (chosen, dropped) =
            (lookup.all("features", &self.features)?, lookup.all("drop", &self.dropped)?);
        for (option, list) in [("features", &chosen), ("drop", &dropped)] {
            if list.contains(&target) {
                let name = columns.shown(target);
                return Err(Fault::new(format!(
                    "column {name} is the target, so --{option} cannot have it"
                )));
            }
        }
        let mut features = if chosen.is_empty() { columns.with_data().collect() } else { chosen };
        let mut is_taken: Vec<bool> = roles.iter().map(|&role| role != Role::Unused).collect();
        dropped.iter().for_each(|&column| is_taken[column] = true);
        features.retain(|&column| !std::mem::replace(&mut is_taken[column], true));
        features.iter().for_each(|&column| roles[column] = Role::Feature);
        for column in lookup.all("categorical", &self.categorical)? {
            if roles[column] == Role::Feature {
                roles[column] = Role::Categorical;
            }
        }
        let choice = Choice { target, weights, features, roles };
        choice.check_text(columns).map(|()| choice)
    }
}

impl Choice {
    fn check_text(&self, columns: &Columns) -> Result<(), Fault> {
        let text_of = |&column: &usize| match (self.roles[column], columns.kind(column)) {
            (Role::Feature, Kind::Text(line, text)) => Some((column, *line, text)),
            _ => None,
        };
        let texts: Vec<_> = self.features.iter().filter_map(text_of).collect();
        let Some(&(column, line, text)) = texts.first() else { return Ok(()) };
        let others = match listed(texts[1..].iter().map(|text| columns.shown(text.0))) {
            others if others.is_empty() => others,
            others => format!(". These hold text too: {others}"),
        };
        let name = columns.shown(column);
        Err(Fault::at(
            line,
            format!(
                "column {name} holds text, such as {}; encode it with --categorical {name}, or leave it out with \
             --drop {name} or --features{others}",
                quoted(text)
            ),
        ))
    }
}

/// Finds columns among the first `count`.
struct Lookup<'a> {
    columns: &'a Columns,
    count: usize,
}

impl Lookup<'_> {
    fn candidates(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.columns.with_data().filter(|&column| column < self.count)
    }

    fn choices(&self, option: &str) -> String {
        let (first, count) = (self.columns.base, self.count);
        format!(
            "give --{option} a name, a number from {first} to {}, first or last; the columns are {}",
            (first + count).saturating_sub(1),
            listed(self.candidates().map(|column| self.columns.shown(column)))
        )
    }

    fn absent(&self, option: &str, given: &str) -> Fault {
        let hint = if self.columns.names.is_empty() && !self.columns.kinds.is_empty() {
            ". No header was found; --header takes the first row for one"
        } else {
            ""
        };
        Fault::new(format!(
            "there is no column {}: {}{hint}",
            quoted(given.trim()),
            self.choices(option)
        ))
    }

    /// A name counts before a number.
    fn find(&self, option: &str, given: &str) -> Result<Option<usize>, Fault> {
        let (names, given) = (&self.columns.names, given.trim());
        let comparisons: [fn(&str, &str) -> bool; 3] = [
            |name, given| name == given,
            |name, given| name.to_lowercase().nfc().eq(given.to_lowercase().nfc()),
            |name, given| name.strip_prefix(['#', '%']) == Some(given),
        ];
        for same in comparisons.iter().filter(|_| !given.is_empty()) {
            let mut named = (0..names.len()).filter(|&column| same(&names[column], given));
            match (named.next(), named.next()) {
                (Some(a), Some(b)) => {
                    let (name, a, b) = (quoted(given), a + 1, b + 1);
                    return Err(Fault::new(format!(
                        "{name} is ambiguous: columns {a} and {b} both have that name; give --{option} the number"
                    )));
                }
                (Some(column), None) => return Ok(Some(column)),
                _ => {}
            }
        }
        Ok(match given {
            "first" => self.candidates().next(),
            "last" => self.candidates().next_back(),
            number => self.numbered(number),
        })
    }

    fn numbered(&self, number: &str) -> Option<usize> {
        let column = number.trim().parse::<usize>().ok()?.checked_sub(self.columns.base);
        column.filter(|&column| column < self.count)
    }

    /// Row labels will not do.
    fn with_data(&self, option: &str, given: &str) -> Result<usize, Fault> {
        let found = self.find(option, given)?.filter(|column| !self.columns.idle.contains(column));
        found.ok_or_else(|| self.absent(option, given))
    }

    /// Each of the `lists` is a column, or has columns and ranges such as `2-5` between commas.
    fn all(&self, option: &str, lists: &[String]) -> Result<Vec<usize>, Fault> {
        let mut found = Vec::new();
        for list in lists {
            if let Some(column) = self.find(option, list)? {
                found.push(column);
                continue;
            }
            for item in list.split(',') {
                let range = || {
                    let (first, last) = item.split_once('-')?;
                    self.numbered(first).zip(self.numbered(last)).filter(|ends| ends.0 <= ends.1)
                };
                let ends = self.find(option, item)?.map(|column| (column, column)).or_else(range);
                let (first, last) = ends.ok_or_else(|| self.absent(option, item))?;
                found.extend(first..=last);
            }
        }
        Ok(found)
    }

    /// The column that is `given`, or `None` if that is a file.
    fn weights(&self, given: &str, target: usize) -> Result<Option<usize>, Fault> {
        let (name, path) = (quoted(given), Path::new(given));
        let is_file = is_standard_input(path) || (path.exists() && !path.is_dir());
        match (self.with_data("weights", given), is_file) {
            (Ok(_), true) => Err(Fault::new(format!(
                "the weights {name} are ambiguous: that is a column and a file; give the column's other \
                 name or number, or put ./ before the file"
            ))),
            (Ok(column), false) if column == target => Err(Fault::new(format!(
                "the column {name} cannot be both the target and the weights"
            ))),
            (Err(_), true) => Ok(None),
            (found, false) => found.map(Some),
        }
    }
}
