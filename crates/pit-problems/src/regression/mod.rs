//! Least squares and logistic regression, with l1, l2 and an intercept.

mod balance;
mod design;
mod hessian;
mod kernel;
mod loss;
mod rows;
mod separation;
mod term;

use design::Design;
use pit_core::Fingerprint;
use pit_optim::{Problem, prox};
use term::Regression;

use crate::error::check_finite;
use crate::sparse::Csr;
use crate::{Error, Matrix};
use loss::Loss;

/// Samples as rows, each with a target.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// The features X.
    pub features: Matrix,
    /// The targets y. For text labels, each one's place in `classes`.
    pub targets: Vec<f64>,
    /// The text labels in ascending order; empty if the targets are numbers.
    pub classes: Vec<String>,
    /// What a reader passed over, such as a title.
    pub notes: Vec<String>,
    pub(crate) names: ColumnNames,
}

/// What a file calls the features, for notes. It is no part of the data, so all values are equal.
#[derive(Clone, Debug)]
pub(crate) enum ColumnNames {
    /// Numbers that count from this one.
    Numbers(usize),
    Listed(Vec<String>),
}

impl Default for ColumnNames {
    fn default() -> Self {
        Self::Numbers(1)
    }
}

impl PartialEq for ColumnNames {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl ColumnNames {
    fn name(&self, at: usize) -> String {
        match self {
            Self::Numbers(first) => (first + at).to_string(),
            Self::Listed(names) => names.get(at).cloned().unwrap_or_else(|| (at + 1).to_string()),
        }
    }
}

impl Dataset {
    /// Samples with numbers for targets.
    pub fn new(features: Matrix, targets: Vec<f64>) -> Self {
        Self {
            features,
            targets,
            classes: Vec::new(),
            notes: Vec::new(),
            names: ColumnNames::default(),
        }
    }

    /// Adds the data to a checkpoint's fingerprint.
    pub fn fingerprint(&self, key: &mut Fingerprint) {
        self.features.fingerprint(key.values(&self.targets));
    }

    fn label(&self, target: f64) -> String {
        self.classes
            .get(target as usize)
            .map_or_else(|| target.to_string(), |class| format!("{class:?}"))
    }
}

/// The terms beside the loss: `l1‖u‖₁ + l2‖u‖²/2`. The default has none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Penalties {
    /// The weight of ‖u‖₁.
    pub l1: f64,
    /// The weight of ‖u‖²/2.
    pub l2: f64,
    /// Adds an unpenalised intercept, as the last unknown.
    pub intercept: bool,
}

/// `‖Xu − y‖²/(2M)` over the M rows, plus the penalties.
pub fn lasso(data: &Dataset, penalties: Penalties) -> Result<Problem<'static>, Error> {
    if let Some(class) = data.classes.first() {
        return Err(Error::Invalid(format!(
            "lasso needs numbers as targets, not labels such as {class:?}"
        )));
    }
    build(data, Loss::Squares, data.targets.clone(), penalties)
}

/// The mean log-loss, plus the penalties. The larger of the two labels is the class +1.
pub fn logistic(data: &Dataset, penalties: Penalties) -> Result<Problem<'static>, Error> {
    check_finite("the labels", &data.targets)?;
    let mut labels = data.targets.clone();
    labels.sort_by(f64::total_cmp);
    labels.dedup();
    if labels.len() != 2 && !labels.is_empty() {
        let shown: Vec<String> = labels.iter().take(5).map(|&label| data.label(label)).collect();
        let count = if labels.len() == 1 {
            "only one class".to_owned()
        } else {
            format!("{} classes", labels.len())
        };
        let more = if labels.len() > shown.len() { ", …" } else { "" };
        return Err(Error::Invalid(format!(
            "logistic regression needs two classes, but the labels have {count}: {}{more}",
            shown.join(", ")
        )));
    }
    let signs = data.targets.iter().map(|&label| if label == labels[1] { 1.0 } else { -1.0 });
    build(data, Loss::Logistic, signs.collect(), penalties)
}

fn build(
    data: &Dataset,
    loss: Loss,
    targets: Vec<f64>,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
    let (Penalties { l1, l2, intercept }, (rows, features)) = (penalties, data.features.shape());
    let unknowns = features + usize::from(intercept);
    check_finite("the targets", &targets)?;
    if targets.len() != rows {
        return Err(Error::Invalid(format!("there are {} targets for {rows} rows", targets.len())));
    }
    if rows == 0 || unknowns == 0 {
        return Err(Error::Invalid(format!(
            "the data is empty: it has {rows} rows and {features} features"
        )));
    }
    if !(l2 >= 0.0 && l2.is_finite()) {
        return Err(Error::Invalid(format!(
            "the l2 weight must be a finite number, 0 or more, not {l2}"
        )));
    }
    let ones = (0..rows).filter(|_| intercept).map(|row| (row, features, 1.0));
    // With its sign folded into a row, the logistic loss is the same function for every sample.
    let sign = |row: usize| if loss == Loss::Logistic { targets[row] } else { 1.0 };
    let entries =
        data.features.entries().chain(ones).map(|(row, at, value)| (row, at, sign(row) * value));
    let matrix = Csr::from_entries(rows, unknowns, entries.collect());
    let offsets = if loss == Loss::Squares { targets } else { vec![0.0; rows] };
    let weights = |weight: f64| {
        (0..unknowns).map(|at| if at < features { weight } else { 0.0 }).collect::<Vec<_>>()
    };
    let penalty =
        if intercept { prox::l1(&[l1]).and(prox::l1(&weights(l1))) } else { prox::l1(&[l1]) };
    let design =
        Design { columns: matrix.transposed(), rows: matrix, offsets, loss, ridge: weights(l2) };
    Ok(Problem::new(Regression::new(design, data.names.clone())).plus(penalty?)?)
}
