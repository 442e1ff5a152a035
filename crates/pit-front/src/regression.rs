//! A regression as the user has stated it, and its unknowns as the user knows them.

use std::sync::Arc;

use pit_data::internal::{ColumnNames, DatasetExt, MatrixExt};
use pit_data::{Dataset, Error, Matrix};
use pit_optim::{LinearMap, Problem};
use pit_problems::{Penalties, huber, lasso, logistic, matrix_free, multinomial};

/// Beyond so many labels, a target in which most rows differ is no list of classes. scikit-learn warns from here on.
const FEW_CLASSES: usize = 20;

/// The loss on a row.
#[derive(Clone, Copy, PartialEq)]
pub enum LossKind {
    /// Half the squared residual.
    Squares,
    /// Huber's, with this threshold.
    Huber(f64),
    /// The log-loss, with one model for two classes and else one for each.
    Logistic,
    /// The log-loss, with a model for each class.
    Multinomial,
}

impl LossKind {
    /// What the test error is called.
    pub(crate) fn measure(self) -> &'static str {
        match self {
            Self::Squares => "mean squared error",
            Self::Huber(_) => "mean Huber loss",
            Self::Logistic | Self::Multinomial => "mean log-loss",
        }
    }
}

/// All that defines a regression.
#[derive(Clone)]
pub struct Regression {
    /// The rows, in the user's units.
    pub data: Dataset,
    /// The features, if they are known only by their products. Those of the `data` then have only their shape.
    pub operator: Option<Arc<dyn LinearMap>>,
    /// The loss on each.
    pub loss: LossKind,
    /// The weights, and whether there is an intercept.
    pub penalties: Penalties,
    /// The penalties act on the coefficients of columns with a standard deviation of 1.
    pub standardize: bool,
    /// The lower and the upper bounds: one for all features, or one for each feature, for each unknown of a model, or
    /// for each unknown.
    pub bounds: [Option<Vec<f64>>; 2],
}

impl Regression {
    /// The labels of the classes in ascending order, or none if it does not classify.
    pub(crate) fn labels(&self) -> Result<Vec<f64>, Error> {
        if !matches!(self.loss, LossKind::Logistic | LossKind::Multinomial) {
            return Ok(Vec::new());
        }
        let (found, rows) = (self.data.labels()?, self.data.targets.len());
        let is_measure = found.iter().any(|label| label.fract() != 0.0)
            || (found.len() > FEW_CLASSES && 2 * found.len() > rows);
        if self.loss == LossKind::Logistic && found.len() > 2 && is_measure {
            let shown: Vec<String> =
                found[..3].iter().map(|&label| self.data.label(label)).collect();
            return Err(Error::Invalid(format!(
                "logistic regression needs two classes or more as labels, but the target has {} different values in \
                 {rows} rows, such as {}; check the target, or fit it by lasso",
                found.len(),
                shown.join(", ")
            )));
        }
        Ok(found)
    }

    /// The classes that have a model of their own.
    fn modelled_classes(&self) -> Result<Vec<String>, Error> {
        let (labels, texts) = (self.labels()?, &self.data.classes);
        let name =
            |label: &f64| texts.get(*label as usize).cloned().unwrap_or_else(|| label.to_string());
        let has_one_model = self.loss == LossKind::Logistic && labels.len() <= 2;
        Ok(if has_one_model { Vec::new() } else { labels.iter().map(name).collect() })
    }

    /// The lengths that a list of bounds may have, the shortest first.
    pub fn lengths_of_bounds(&self) -> [usize; 3] {
        let features = self.data.features.shape().1;
        let each = features + usize::from(self.penalties.intercept);
        [features, each, each * self.modelled_classes().map_or(1, |classes| classes.len().max(1))]
    }

    /// Its problem in the unknowns of the [`Layout`], without the bounds, and what that is called.
    pub(crate) fn problem(&self) -> Result<(Problem<'static>, &'static str, Layout), Error> {
        let (classes, features) = (self.modelled_classes()?, self.data.features.shape().1);
        let scales = self.standardize.then(|| standard_deviations(&self.data)).transpose()?;
        let scaled = scales.as_ref().map(|scales| {
            let mut scaled = self.data.clone();
            scaled.features = Matrix::from_csr(
                scaled.features.into_csr().mapped(|_, at, value| value / scales[at]),
            );
            scaled
        });
        let (data, penalties) = (scaled.as_ref().unwrap_or(&self.data), self.penalties);
        let (problem, kind) = match self.loss {
            _ if self.operator.is_some() => self.matrix_free()?,
            LossKind::Squares => (lasso(data, penalties)?, "lasso"),
            LossKind::Huber(delta) => (huber(data, delta, penalties)?, "huber"),
            LossKind::Logistic if classes.is_empty() => (logistic(data, penalties)?, "logistic"),
            _ => (multinomial(data, penalties)?, "multinomial"),
        };
        let (names, each) =
            (self.data.names().clone(), features + usize::from(penalties.intercept));
        let mut layout = Layout { names, features, each, classes, scales, bounds: None };
        layout.bounds = layout.full_bounds(&self.bounds)?;
        Ok((problem, kind, layout))
    }

    fn matrix_free(&self) -> Result<(Problem<'static>, &'static str), Error> {
        let refusal =
            || Error::Invalid("standardize needs the entries of X, not an operator".to_owned());
        let features = self.operator.clone().filter(|_| !self.standardize).ok_or_else(refusal)?;
        let mut data = matrix_free::Data::new(features, self.data.targets.clone());
        data.weights.clone_from(&self.data.weights);
        Ok(match self.loss {
            LossKind::Squares => (matrix_free::lasso(data, self.penalties)?, "lasso"),
            LossKind::Huber(delta) => (matrix_free::huber(data, delta, self.penalties)?, "huber"),
            LossKind::Logistic | LossKind::Multinomial => {
                (matrix_free::logistic(data, self.penalties)?, "logistic")
            }
        })
    }
}

/// Of each column, over the weighted rows. A constant column gets its magnitude, and an empty one 1.
fn standard_deviations(data: &Dataset) -> Result<Vec<f64>, Error> {
    let (kept, shares) = data.weighted_rows()?;
    let (columns, count) = (data.features.csr().rows_at(&kept).transposed(), kept.len() as f64);
    let of_column = |at: usize| {
        // In this unit no square overflows, and a constant column is exactly ±1.
        let unit = columns.row(at).fold(f64::MIN_POSITIVE, |top, (_, value)| value.abs().max(top));
        let entries = columns.row(at).map(|(row, value)| (shares[row] / count, value / unit));
        let Some((_, first)) = entries.clone().next() else { return 1.0 };
        let is_full = columns.length(at) == kept.len();
        if is_full && entries.clone().all(|(_, value)| value == first) {
            return unit;
        }
        let mean: f64 = entries.clone().map(|(share, value)| share * value).sum();
        let filled: f64 = if is_full { 1.0 } else { entries.clone().map(|(share, _)| share).sum() };
        let squares: f64 = entries.map(|(share, value)| share * (value - mean).powi(2)).sum();
        Some(unit * (squares + (1.0 - filled).max(0.0) * mean * mean).sqrt())
            .filter(|&spread| spread > 0.0)
            .unwrap_or(unit)
    };
    Ok((0..columns.rows()).map(of_column).collect())
}

/// The unknowns of a regression: for one model after another, a coefficient for each feature and any intercept.
pub struct Layout {
    names: ColumnNames,
    pub(crate) features: usize,
    /// The unknowns of one model.
    pub(crate) each: usize,
    /// Those that have a model; none if there is only one model.
    pub classes: Vec<String>,
    /// What each column was divided by.
    scales: Option<Vec<f64>>,
    /// For each unknown, in the user's units.
    pub(crate) bounds: Option<[Vec<f64>; 2]>,
}

impl Layout {
    /// What the file calls the feature of the unknown `at`.
    pub fn feature_of(&self, at: usize) -> String {
        if at % self.each < self.features {
            self.names.name(at % self.each)
        } else {
            "(intercept)".to_owned()
        }
    }

    /// The class whose model it belongs to, if there are several.
    pub fn class_of(&self, at: usize) -> Option<&str> {
        self.classes.get(at / self.each).map(String::as_str)
    }

    /// Whether the problem's unknowns are in other units than the user's.
    pub fn is_standardized(&self) -> bool {
        self.scales.is_some()
    }

    fn scale(&self, at: usize) -> f64 {
        self.scales.as_ref().and_then(|scales| scales.get(at % self.each)).copied().unwrap_or(1.0)
    }

    fn full_bounds(&self, given: &[Option<Vec<f64>>; 2]) -> Result<Option<[Vec<f64>; 2]>, Error> {
        let models = self.classes.len().max(1);
        let full = |given: &Option<Vec<f64>>, none: f64| {
            let mut values = match given.as_deref().unwrap_or(&[none]) {
                &[value] => vec![value; self.features],
                values if values.len() == models * self.each => return Ok(values.to_vec()),
                values if [self.features, self.each].contains(&values.len()) => values.to_vec(),
                values => {
                    let (found, features) = (values.len(), self.features);
                    return Err(Error::Invalid(format!(
                        "there are {found} bounds for {features} features"
                    )));
                }
            };
            values.resize(self.each, none);
            Ok(values.repeat(models))
        };
        if given.iter().all(Option::is_none) {
            return Ok(None);
        }
        Ok(Some([full(&given[0], f64::NEG_INFINITY)?, full(&given[1], f64::INFINITY)?]))
    }

    /// The problem's unknowns for `values` in the user's units.
    pub(crate) fn to_problem(&self, values: &[f64]) -> Vec<f64> {
        values.iter().enumerate().map(|(at, value)| value * self.scale(at)).collect()
    }

    /// The way back. A value on its bound stays exactly there.
    pub(crate) fn to_user(&self, point: &mut [f64]) {
        for (at, value) in point.iter_mut().enumerate().filter(|_| self.is_standardized()) {
            let (scale, ends) =
                (self.scale(at), self.bounds.iter().flatten().map(|bounds| bounds[at]));
            *value = ends.into_iter().find(|end| end * scale == *value).unwrap_or(*value / scale);
        }
    }

    /// One number added to the intercepts of all classes changes nothing, so they are made to sum to zero, as
    /// scikit-learn's do. So are the coefficients of each feature, if there is no `penalty`.
    pub(crate) fn centre(&self, point: &mut [f64], has_penalty: bool) {
        let models = self.classes.len();
        let is_free =
            |at: usize| self.bounds.iter().flatten().all(|bounds| bounds[at].is_infinite());
        for first in (if has_penalty { self.features } else { 0 }..self.each).filter(|_| models > 0)
        {
            let places = (first..point.len()).step_by(self.each);
            if places.clone().all(is_free) {
                let mean = places.clone().map(|at| point[at]).sum::<f64>() / models as f64;
                places.for_each(|at| point[at] -= mean);
            }
        }
    }
}
