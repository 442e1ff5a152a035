//! Choosing a regression's penalties by the error on rows that the fit has not seen (Stone, J. R. Stat. Soc. B 36,
//! 1974).

use std::collections::BTreeMap;

use pit_core::support::Random;
use pit_core::{Control, Error, Status};
use pit_data::Dataset;
use pit_data::internal::{DatasetExt, MatrixExt};
use pit_optim::Options;
use pit_optim::internal::{Interruptions, is_result, screened_path};
use rayon::prelude::*;

use crate::instance::{Builder, Instance};
use crate::memory::MemoryBudget;
use crate::regression::{LossKind, Regression};

/// A seed's stream of random numbers that deals the rows. Those of a start and of SGD are others.
const STREAM: u64 = u64::MAX - 1;

/// The rows that one fit sees, and those that test it.
pub struct Fold {
    /// They count from 0.
    pub train: Vec<usize>,
    /// Likewise.
    pub test: Vec<usize>,
}

/// The weights of ‖u‖₁ and of ‖u‖²/2.
pub type Candidate = (f64, f64);

/// What one fold has shown.
#[derive(Default)]
pub struct FoldErrors {
    /// The test error of each candidate. It ends early at one that has no fit.
    pub errors: Vec<f64>,
    /// The status of the first fit that has not converged, and its cause.
    pub failure: Option<(Status, String)>,
    pub(crate) fine_steps: u64,
    pub(crate) coarse_steps: u64,
}

fn invalid(error: pit_data::Error) -> Error {
    Error::Invalid(error.to_string())
}

/// Deals the rows that count into so many folds at random, each class evenly.
pub fn deal_folds(regression: &Regression, count: usize, seed: u64) -> Result<Vec<Fold>, Error> {
    let (mut rows, _) = regression.data.weighted_rows().map_err(invalid)?;
    if count > rows.len() {
        return Err(Error::Invalid(format!(
            "--cv {count} needs a row for each fold, but there are {}",
            rows.len()
        )));
    }
    let mut random = Random::new(seed, STREAM);
    (1..rows.len()).rev().for_each(|last| rows.swap(last, random.below(last + 1)));
    let (labels, targets) = (regression.labels().map_err(invalid)?, &regression.data.targets);
    let mut classes = BTreeMap::<usize, Vec<usize>>::new();
    for row in rows {
        classes.entry(labels.partition_point(|&label| label < targets[row])).or_default().push(row);
    }
    if let Some(lone) = classes.values().find(|rows| rows.len() < 2) {
        let label = regression.data.label(targets[lone[0]]);
        return Err(Error::Invalid(format!(
            "--cv needs at least 2 rows of each class, but {label} has 1"
        )));
    }
    let dealt: Vec<usize> = classes.into_values().flatten().collect();
    let part = |fold: usize, is_test: bool| {
        let places = (0..dealt.len()).filter(|place| (place % count == fold) == is_test);
        let mut rows: Vec<usize> = places.map(|place| dealt[place]).collect();
        rows.sort_unstable();
        rows
    };
    Ok((0..count).map(|fold| Fold { train: part(fold, false), test: part(fold, true) }).collect())
}

/// Fits the `candidates` in turn on each fold. As many folds run side by side as threads and memory allow.
pub fn cross_validate(
    regression: &Regression,
    folds: &[Fold],
    candidates: &[Candidate],
    budget: MemoryBudget,
    options: &Options,
    control: Control<'_>,
) -> Result<Vec<FoldErrors>, Error> {
    let (rows, features) = regression.data.features.shape();
    if let Some(row) =
        folds.iter().flat_map(|fold| fold.train.iter().chain(&fold.test)).find(|&&row| row >= rows)
    {
        return Err(Error::Invalid(format!("a fold has the row {row}, but there are only {rows}")));
    }
    // The budget changes no bit of a fit if it does not depend on the threads.
    let (at_once, budget) =
        budget.side_by_side(folds.len(), features, 2 * regression.data.features.nonzeros());
    let (builder, observer) =
        (Builder { budget, needs_key: false, file: None }, Interruptions(control.observer));
    let run = |fold: &Fold| {
        fold_errors(
            regression,
            fold,
            candidates,
            builder,
            options.clone(),
            Control::default().observer(&observer),
        )
    };
    let mut found = Vec::new();
    for batch in folds.chunks(at_once) {
        found.par_extend(batch.par_iter().with_max_len(1).map(run));
    }
    let numbered = |(number, outcome): (usize, Result<_, Error>)| {
        outcome.map_err(|error| Error::Invalid(format!("in fold {number}: {error}")))
    };
    (1..).zip(found).map(numbered).collect()
}

fn fold_errors(
    regression: &Regression,
    fold: &Fold,
    candidates: &[Candidate],
    builder: Builder<'_>,
    mut options: Options,
    control: Control<'_>,
) -> Result<FoldErrors, Error> {
    let (mut training, test) =
        (on_rows(regression, &fold.train), on_rows(regression, &fold.test).data);
    let (labels, mut found, mut start) =
        (regression.labels().map_err(invalid)?, FoldErrors::default(), Vec::new());
    if training.labels().map_err(invalid)? != labels {
        return Err(Error::Invalid("a class is missing among the rows that are fitted".to_owned()));
    }
    for alike in candidates.chunk_by(|a, b| a.1 == b.1) {
        training.penalties = regression.penalties.l1(1.0).l2(alike[0].1);
        let instance = builder.regression(&training).map_err(invalid)?;
        options.settings.memory = Some(instance.memory);
        start.resize(instance.problem.dimension(), 0.0);
        let weights: Vec<f64> = alike.iter().map(|candidate| candidate.0).collect();
        for mut point in screened_path(&instance.problem, &start, &weights, &options, control)? {
            let solution = &mut point.solution;
            found.fine_steps += solution.fine_steps;
            found.coarse_steps += solution.coarse_steps;
            if solution.status != Status::Converged
                && (found.failure.is_none() || !is_result(solution.status))
            {
                found.failure = Some((
                    solution.status,
                    format!("at l1 = {:.3e}: {}", point.l1, solution.notes.join("; ")),
                ));
            }
            if !is_result(solution.status) {
                return Ok(found);
            }
            start = solution.point.to_vec();
            instance.restate(solution, false);
            found.errors.push(test_error(
                regression,
                &instance,
                &solution.point.to_vec(),
                &test,
                &labels,
            ));
        }
    }
    Ok(found)
}

fn on_rows(regression: &Regression, rows: &[usize]) -> Regression {
    let data = regression.data.on_rows(rows);
    Regression { data, bounds: regression.bounds.clone(), operator: None, ..*regression }
}

/// The weighted mean of the [measure](LossKind::measure) on the `test` rows, for a `point` in the user's units.
fn test_error(
    regression: &Regression,
    instance: &Instance,
    point: &[f64],
    test: &Dataset,
    labels: &[f64],
) -> f64 {
    let features = test.features.shape().1;
    let models = point.chunks(instance.layout.as_ref().map_or(features, |layout| layout.each));
    let of_row = |row: usize| {
        let score = |model: &[f64]| {
            test.features.csr().row_times(row, model) + model.get(features).unwrap_or(&0.0)
        };
        let (mut scores, target): (Vec<f64>, _) =
            (models.clone().map(score).collect(), test.targets[row]);
        let distance = (scores[0] - target).abs();
        match regression.loss {
            LossKind::Squares => distance * distance,
            LossKind::Huber(delta) => distance.min(delta) * (distance - 0.5 * distance.min(delta)),
            LossKind::Logistic | LossKind::Multinomial => {
                if scores.len() == 1 {
                    scores.insert(0, 0.0);
                }
                let top = scores.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let sum: f64 = scores.iter().map(|score| (score - top).exp()).sum();
                top - scores[labels.partition_point(|&label| label < target)] + sum.ln()
            }
        }
    };
    let Ok((rows, shares)) = test.weighted_rows() else { return f64::NAN };
    rows.iter().zip(shares).map(|(&row, share)| share * of_row(row)).sum::<f64>()
        / rows.len() as f64
}
