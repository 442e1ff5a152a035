//! LIBSVM (SVMlight) text: `label index:value …`, a sample a line.

use super::contents::Allow;
use super::fault::Fault;
use super::number::{self, quoted};
use crate::data::{ColumnNames, Dataset, LARGEST_DIMENSION, Matrix};

/// Each line that holds a sample, with its number and without its comment.
fn samples(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// Whether there are several fields to a line and not one `index:value`.
pub(super) fn looks_tabular(text: &str) -> bool {
    samples(text).all(|(_, line)| !line.contains(':'))
        && samples(text).any(|(_, line)| line.contains([',', ';', '\t']))
}

pub(super) fn parse(text: &str) -> Result<Dataset, Fault> {
    let (mut targets, mut entries) = (Vec::new(), Vec::new());
    for (number, line) in samples(text) {
        let label =
            sample(line, targets.len(), &mut entries).map_err(|cause| Fault::at(number, cause))?;
        targets.push(label);
    }
    // Indices count from 1 unless a 0 occurs.
    let base = usize::from(entries.iter().all(|entry| entry.1 > 0));
    entries.iter_mut().for_each(|entry| entry.1 -= base);
    let features = entries.iter().map(|entry| entry.1 + 1).max().unwrap_or(0);
    let data = Dataset::new(Matrix::from_entries(targets.len(), features, entries)?, targets);
    Ok(Dataset { names: ColumnNames::Numbers(base), ..data })
}

/// Adds a sample's features to `entries` and returns its label.
fn sample(line: &str, row: usize, entries: &mut Vec<(usize, usize, f64)>) -> Result<f64, String> {
    let (mut tokens, first) = (line.split_whitespace(), entries.len());
    let label = match tokens.next().unwrap_or_default() {
        label if label.contains(':') => {
            return Err(format!("the label is missing before {}", quoted(label)));
        }
        label if label.contains(',') => {
            return Err(format!(
                "{} is a multilabel or has a decimal comma; a sample needs one number as its label",
                quoted(label)
            ));
        }
        label => {
            number::value(label, Allow::Finite).map_err(|cause| format!("the label: {cause}"))?
        }
    };
    for token in tokens {
        let (index, value) = token.split_once(':').ok_or_else(|| {
            format!(
                "expected index:value, but found {}; for a table, name its target column",
                quoted(token)
            )
        })?;
        if index.eq_ignore_ascii_case("qid") {
            continue;
        }
        let index = number::whole(index, "feature index")?;
        if index > LARGEST_DIMENSION {
            return Err(format!(
                "the feature index {index} is too large: the limit is {LARGEST_DIMENSION}"
            ));
        }
        entries.push((
            row,
            index,
            number::value(value, Allow::Finite)
                .map_err(|cause| format!("feature {index}: {cause}"))?,
        ));
    }
    entries[first..].sort_by_key(|entry| entry.1);
    match entries[first..].windows(2).find(|pair| pair[0].1 == pair[1].1) {
        Some(pair) => Err(format!("feature {} is a duplicate: it is given twice", pair[0].1)),
        None => Ok(label),
    }
}
