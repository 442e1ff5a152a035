//! From a data set, a loss and penalties to a problem.

use pit_data::internal::{DatasetExt, MatrixExt, check_finite};
use pit_data::{Dataset, Error};
use pit_linalg::internal::Csr;
use pit_optim::Problem;
use pit_optim::prox::{self, Separable};

use super::design::Design;
use super::loss::Loss;
use super::term::Regression;

/// The terms beside the loss: `l1‖u‖₁ + l2‖u‖²/2`, and bounds. The default has none.
///
/// For bounds that differ between the coefficients, use [`Problem::and`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Penalties {
    /// The weight of ‖u‖₁.
    pub l1: f64,
    /// The weight of ‖u‖²/2.
    pub l2: f64,
    /// Adds an unpenalised intercept, as the last unknown.
    pub intercept: bool,
    /// The least value of each coefficient. The intercept has no bounds.
    pub lower: f64,
    /// The largest.
    pub upper: f64,
}

impl Default for Penalties {
    fn default() -> Self {
        Self { l1: 0.0, l2: 0.0, intercept: false, lower: f64::NEG_INFINITY, upper: f64::INFINITY }
    }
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

    /// Sets [`lower`](field@Self::lower).
    #[must_use]
    pub fn lower(self, lower: f64) -> Self {
        Self { lower, ..self }
    }

    /// Sets [`upper`](field@Self::upper).
    #[must_use]
    pub fn upper(self, upper: f64) -> Self {
        Self { upper, ..self }
    }
}

/// The problem whose margins are the predictions less the targets.
pub(super) fn regression(
    data: &Dataset,
    loss: impl Loss,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
    if let Some(class) = data.classes.first().filter(|_| !data.has_truths()) {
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
    build(data, loss, signs(data, name)?, true, penalties)
}

/// 1 for each row with the larger of two labels, and else −1.
pub(super) fn signs(data: &Dataset, name: &str) -> Result<Vec<f64>, Error> {
    let labels = data.labels()?;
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
    let signs =
        data.targets.iter().map(|&label| if Some(&label) == labels.last() { 1.0 } else { -1.0 });
    Ok(signs.collect())
}

fn build(
    data: &Dataset,
    loss: impl Loss,
    targets: Vec<f64>,
    signed: bool,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
    let design = design(data, targets, signed, penalties)?;
    let penalty = penalty(penalties, data.features.shape().1, 1)?;
    Ok(Problem::new(Regression::new(design, loss, data.names().clone())).plus(penalty)?)
}

/// The rows that count. If they are `signed`, each is multiplied by its target.
pub(super) fn design(
    data: &Dataset,
    targets: Vec<f64>,
    signed: bool,
    penalties: Penalties,
) -> Result<Design, Error> {
    let (Penalties { l2, intercept, .. }, (rows, features)) = (penalties, data.features.shape());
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
    let (kept, shares) = data.weighted_rows()?;
    let mut matrix = Csr::with_room(unknowns, data.features.nonzeros() + rows);
    for &row in &kept {
        // With its sign folded into a row, the loss is the same function for every sample.
        let sign = if signed { targets[row] } else { 1.0 };
        let entries = data.features.csr().row(row).chain(intercept.then_some((features, 1.0)));
        matrix.push_row(entries.map(|(at, value)| (at, sign * value)));
    }
    let offsets = kept.iter().map(|&row| if signed { 0.0 } else { targets[row] }).collect();
    let ridge = (0..unknowns).map(|at| if at < features { l2 } else { 0.0 }).collect();
    Ok(Design {
        columns: matrix.transposed(),
        rows: matrix,
        offsets,
        signed,
        shares,
        ridge,
        has_intercept: intercept,
    })
}

/// The term g for so many `models`, each with a coefficient for each of the `features`.
pub(super) fn penalty(
    penalties: Penalties,
    features: usize,
    models: usize,
) -> Result<Separable, Error> {
    let Penalties { l1, intercept, lower, upper, .. } = penalties;
    let uniform = prox::l1(&[l1])?.and(&prox::bounds(&[lower], &[upper])?)?;
    if !intercept {
        return Ok(uniform);
    }
    // A value for each coefficient, and another for the intercept.
    let each =
        |feature: f64, last: f64| [vec![feature; features], vec![last]].concat().repeat(models);
    let bounds = prox::bounds(&each(lower, f64::NEG_INFINITY), &each(upper, f64::INFINITY))?;
    Ok(prox::l1(&each(l1, 0.0))?.and(&bounds)?)
}
