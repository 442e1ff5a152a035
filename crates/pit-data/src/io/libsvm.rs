//! LIBSVM (SVMlight) text: `label index:value …`, a sample a line.

use pit_linalg::internal::Csr;

use super::contents::{Allow, Contents};
use super::fault::Fault;
use super::frame::{Array, Columns};
use super::number;
use super::source::Source;
use super::text::{BLOCK, Text};
use super::wording::quoted;
use crate::matrix::{LARGEST_DIMENSION, check_shape};

/// The label's column, until the last feature is known.
const LABEL: usize = u32::MAX as usize;

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim()
}

/// The text of a `source` that is meant as LIBSVM. Without a target, so is any that shows no table.
pub(super) fn text_of<'a>(source: &'a Source<'a>, has_target: bool) -> Option<&'a Text<'a>> {
    let Contents::Text(text) = &source.contents else { return None };
    let lines = || source.opening.lines().map(without_comment).filter(|line| !line.is_empty());
    let is_pair = |token: &str| {
        token.split_once(':').is_some_and(|(index, value)| {
            (index == "qid" || index.parse::<u64>().is_ok()) && !value.contains([':', ',', ';'])
        })
    };
    let is_sample = |line: &str| {
        let tokens: Vec<&str> = line.split_whitespace().collect();
        let has_pairs = tokens.len() > 1
            && tokens.windows(2).all(|pair| is_pair(pair[1]) || pair[0].ends_with(':'));
        has_pairs && tokens[0].split(',').all(|label| number::parse(label).is_some())
    };
    let has_pairs = || lines().filter(|line| line.contains(':'));
    // A table may have times of day, but then it has a header or other columns too.
    let is_headed = lines()
        .next()
        .is_some_and(|line| !line.contains(':') && line.contains(char::is_whitespace));
    let is_libsvm = 2 * has_pairs().filter(|line| is_sample(line)).count() > has_pairs().count();
    let is_table = source.has_extension(&["csv", "tsv"])
        || lines().any(|line| line.contains([',', ';', '|']) && !line.contains(':'))
        || (has_pairs().next().is_none() && lines().any(|line| line.contains(char::is_whitespace)));
    let is_meant = if has_target { is_libsvm && !is_headed } else { is_libsvm || !is_table };
    (is_meant && !source.is_matrix_market()).then_some(text)
}

/// The features, and the labels as a last column. Indices count from `base`, or else from 1 unless a 0 occurs.
pub(super) fn parse(text: &Text<'_>, base: Option<usize>, allow: Allow) -> Result<Array, Fault> {
    let (mut rows, mut entries) = (Csr::with_room(0, 0), Vec::new());
    let (mut lowest, mut end) = (1, 0);
    for block in text.blocks(BLOCK)? {
        let block = block?;
        let lines = block.lines().map(|(number, line)| (number, without_comment(line)));
        for (number, line) in lines.filter(|line| !line.1.is_empty()) {
            let label =
                sample(line, allow, &mut entries).map_err(|cause| Fault::at(number, cause))?;
            lowest = entries.first().map_or(lowest, |first| lowest.min(first.0));
            end = entries.last().map_or(end, |last| end.max(last.0 + 1));
            if let Some(base) =
                base.filter(|&base| entries.first().is_some_and(|first| first.0 < base))
            {
                let cause =
                    format!("the feature index {} is below --index-base {base}", entries[0].0);
                return Err(Fault::at(number, cause));
            }
            rows.push_row(entries.iter().copied().chain([(LABEL, label)]));
        }
    }
    let base = base.unwrap_or(lowest);
    let features = end.saturating_sub(base);
    check_shape(rows.rows(), features)?;
    let place =
        |index: u32| if index as usize == LABEL { features as u32 } else { index - base as u32 };
    rows.columns.iter_mut().for_each(|index| *index = place(*index));
    rows.width = features + 1;
    Ok(Array { rows, columns: Columns { count: features + 1, base, ..Columns::default() } })
}

/// Puts a sample's (index, value) into `entries`, in ascending order, and returns its label.
fn sample(line: &str, allow: Allow, entries: &mut Vec<(usize, f64)>) -> Result<f64, String> {
    let mut tokens = line.split_whitespace();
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
        label => number::value(label, allow).map_err(|cause| format!("the label: {cause}"))?,
    };
    entries.clear();
    while let Some(token) = tokens.next() {
        let (index, value) = token.split_once(':').ok_or_else(|| {
            format!(
                "expected index:value, but found {}; for a table, name its target column",
                quoted(token)
            )
        })?;
        // Some files pad their values with spaces.
        let value = if value.is_empty() { tokens.next().unwrap_or_default() } else { value };
        if index.eq_ignore_ascii_case("qid") {
            continue;
        }
        let index = number::whole(index, "feature index")?;
        if index > LARGEST_DIMENSION {
            return Err(format!(
                "the feature index {index} is too large: the limit is {LARGEST_DIMENSION}"
            ));
        }
        let value =
            number::value(value, allow).map_err(|cause| format!("feature {index}: {cause}"))?;
        entries.push((index, value));
    }
    entries.sort_by_key(|entry| entry.0);
    match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(format!("feature {} is a duplicate: it is given twice", pair[0].0)),
        None => Ok(label),
    }
}
