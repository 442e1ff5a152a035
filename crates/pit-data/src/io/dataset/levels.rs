//! The distinct values of a column of categories or of labels.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::io::frame::{Columns, Row};
use crate::io::gaps::is_usual_gap;
use crate::io::wording::quoted;

/// Each level has an id, in the order of its first row.
#[derive(Default)]
pub(super) struct Levels {
    ids: HashMap<String, usize>,
    /// Each one's text, and its value or NaN.
    pub(super) seen: Vec<(String, f64)>,
}

impl Levels {
    pub(super) fn id(&mut self, row: &Row<'_>, column: usize) -> usize {
        let text = row.text(column);
        self.ids.get(&*text).copied().unwrap_or_else(|| {
            self.ids.insert(text.to_string(), self.seen.len());
            // An accent may be one character with its letter, or two.
            self.seen.push((text.nfc().collect(), row.value(column)));
            self.seen.len() - 1
        })
    }

    /// The levels in ascending order, and each id's place among them. They go by value if all are numbers, and
    /// then by their characters. Only those that `are_truths` may be spelt in several ways.
    pub(super) fn ordered(&self, are_truths: bool) -> (Vec<String>, Vec<usize>) {
        let are_numbers = self.seen.iter().all(|level| !level.1.is_nan());
        let compare = |&a: &usize, &b: &usize| {
            let (a, b) = (&self.seen[a], &self.seen[b]);
            let by_value = (a.1 + 0.0).total_cmp(&(b.1 + 0.0));
            match (are_numbers, are_truths) {
                (true, true) => by_value,
                (true, false) => by_value.then_with(|| a.0.cmp(&b.0)),
                (false, _) => a.0.cmp(&b.0),
            }
        };
        let mut ids: Vec<usize> = (0..self.seen.len()).collect();
        ids.sort_by(compare);
        let (mut names, mut places) = (Vec::new(), vec![0; ids.len()]);
        for same in ids.chunk_by(|a, b| compare(a, b).is_eq()) {
            same.iter().for_each(|&id| places[id] = names.len());
            names.push(self.seen[same[0]].0.clone());
        }
        (names, places)
    }
}

/// Notes on the `levels` of a `column` that its author may not have meant as levels of their own.
pub(super) fn warnings(columns: &Columns, column: usize, levels: &[String]) -> Vec<String> {
    let name = columns.shown(column);
    let duplicates = near_duplicates(levels).map(|pair| {
        let [a, b] = pair.map(quoted);
        format!("column {name} has the levels {a} and {b}, which may be one but were kept apart")
    });
    let gap = levels.iter().find(|level| columns.gaps.0.is_none() && is_usual_gap(level)).map(|level| {
        let level = quoted(level);
        format!("{level} was taken for a level of column {name}; if it is a missing value, give --gaps {level}")
    });
    duplicates.into_iter().chain(gap).collect()
}

/// The first two `levels` that differ only in case, in spaces, in a final point or `.0`, or in the width of letters.
fn near_duplicates(levels: &[String]) -> Option<[&str; 2]> {
    let mut seen = HashMap::new();
    levels.iter().find_map(|level| {
        let plain: String = level.nfkc().filter(|letter| !letter.is_whitespace()).collect();
        let plain = plain.strip_suffix(".0").unwrap_or(&plain).trim_end_matches('.');
        let earlier = seen.insert(plain.to_lowercase(), level.as_str())?;
        Some([earlier, level])
    })
}
