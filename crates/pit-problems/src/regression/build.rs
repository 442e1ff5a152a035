//! From a data set, a loss and penalties to a problem.

use pit_optim::{Problem, prox};

use super::design::Design;
use super::loss::Loss;
use super::term::Regression;
use crate::data::{Csr, Dataset};
use crate::error::{Error, check_finite};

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

impl Penalties {
    /// Sets [`l1`](field@Self::l1).
    #[must_use]
    pub fn l1(self, l1: f64) -> Self {
        Self { l1, ..self }
    }

    /// Sets [`l2`](field@Self::l2).
    #[must_use]
    pub fn l2(self, l2: f64) -> Self {
        Self { l2, ..self }
    }

    /// Sets [`intercept`](field@Self::intercept).
    #[must_use]
    pub fn intercept(self, intercept: bool) -> Self {
        Self { intercept, ..self }
    }
}

/// The problem whose margins are the predictions less the targets.
pub(super) fn regression(
    data: &Dataset,
    loss: impl Loss,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
    if let Some(class) = data.classes.first() {
        return Err(Error::Invalid(format!(
            "lasso needs numbers as targets, not labels such as {class:?}"
        )));
    }
    build(data, loss, data.targets.clone(), false, penalties)
}

/// The problem whose margins are the predictions times ±1, for the larger and the smaller of two
/// labels. Messages call it `name`.
pub(super) fn classification(
    data: &Dataset,
    name: &str,
    loss: impl Loss,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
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
            "{name} needs two classes, but the labels have {count}: {}{more}",
            shown.join(", ")
        )));
    }
    let signs = data.targets.iter().map(|&label| if label == labels[1] { 1.0 } else { -1.0 });
    build(data, loss, signs.collect(), true, penalties)
}

fn build(
    data: &Dataset,
    loss: impl Loss,
    targets: Vec<f64>,
    signed: bool,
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
    // With its sign folded into a row, the loss is the same function for every sample.
    let sign = |row: usize| if signed { targets[row] } else { 1.0 };
    let entries =
        data.features.entries().chain(ones).map(|(row, at, value)| (row, at, sign(row) * value));
    let matrix = Csr::from_entries(rows, unknowns, entries.collect());
    let offsets = if signed { vec![0.0; rows] } else { targets };
    let weights = |weight: f64| {
        (0..unknowns).map(|at| if at < features { weight } else { 0.0 }).collect::<Vec<_>>()
    };
    let penalty =
        if intercept { prox::l1(&[l1]).and(prox::l1(&weights(l1))) } else { prox::l1(&[l1]) };
    let design =
        Design { columns: matrix.transposed(), rows: matrix, offsets, signed, ridge: weights(l2) };
    Ok(Problem::new(Regression::new(design, loss, data.names.clone())).plus(penalty?)?)
}
