//! A regression whose features are known by their products.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, dot};
use pit_data::internal::DatasetExt;
use pit_data::{Dataset, Error, Matrix};
use pit_linalg::internal::check_transpose;
use pit_optim::structure::{LinearModel, LinearOperator};
use pit_optim::{Facts, Hessian, LinearMap, Problem, Smooth, spectral_radius};

use super::build::{Penalties, design, penalty, signs};
use super::loss::Loss;
use super::losses::{Huber, Logistic, Squares};
use super::separation::SEPARABLE;

/// The samples of a regression.
#[non_exhaustive]
pub struct Data {
    /// X, with a row for each.
    pub features: Arc<dyn LinearMap>,
    /// The number or the label of each.
    pub targets: Vec<f64>,
    /// How much each counts.
    pub weights: Option<Vec<f64>>,
}

impl Data {
    /// With equal weights.
    pub fn new(features: impl LinearMap + 'static, targets: Vec<f64>) -> Self {
        Self { features: Arc::new(features), targets, weights: None }
    }

    /// The same samples with no entries, for the checks that all data sets have.
    fn emptied(&self) -> Result<Dataset, Error> {
        let (rows, columns) = self.features.shape();
        let mut empty =
            Dataset::new(Matrix::from_entries(rows, columns, Vec::new())?, self.targets.clone());
        empty.weights.clone_from(&self.weights);
        Ok(empty)
    }
}

/// As [`lasso`](crate::lasso).
pub fn lasso(data: Data, penalties: Penalties) -> Result<Problem<'static>, Error> {
    build(data, Squares, None, penalties)
}

/// As [`huber`](crate::huber).
pub fn huber(data: Data, delta: f64, penalties: Penalties) -> Result<Problem<'static>, Error> {
    build(data, Huber::new(delta)?, None, penalties)
}

/// As [`logistic`](crate::logistic).
pub fn logistic(data: Data, penalties: Penalties) -> Result<Problem<'static>, Error> {
    let signs = signs(&data.emptied()?, "logistic regression with an operator")?;
    build(data, Logistic, Some(signs), penalties)
}

fn build(
    data: Data,
    loss: impl Loss,
    signs: Option<Vec<f64>>,
    penalties: Penalties,
) -> Result<Problem<'static>, Error> {
    let (empty, (rows, columns)) = (data.emptied()?, data.features.shape());
    let ridge = design(&empty, data.targets.clone(), false, penalties)?.ridge;
    check_transpose(&*data.features)
        .map_err(|cause| Error::Invalid(format!("the features do not serve: {cause}")))?;
    let ((kept, shares), mut weights) = (empty.weighted_rows()?, vec![0.0; rows]);
    kept.iter().zip(shares).for_each(|(&row, share)| weights[row] = share / kept.len() as f64);
    let offsets = if signs.is_some() { vec![0.0; rows] } else { data.targets };
    let signs = signs.unwrap_or_else(|| vec![1.0; rows]);
    let term = Term { features: data.features, loss, offsets, signs, weights, ridge };
    Ok(Problem::new(term).plus(penalty(penalties, columns, 1)?)?)
}

#[derive(Clone)]
struct Term<L> {
    features: Arc<dyn LinearMap>,
    loss: L,
    /// A margin is the prediction times the sign, less the offset.
    offsets: Vec<f64>,
    signs: Vec<f64>,
    /// They sum to 1.
    weights: Vec<f64>,
    /// For each unknown. An intercept comes last.
    ridge: Vec<f64>,
}

impl<L: Loss> Term<L> {
    /// With their signs.
    fn predictions(&self, point: &[f64]) -> Scratch {
        let (coefficients, intercept) = point.split_at(self.features.shape().1);
        let mut predictions = Scratch::new(self.signs.len());
        self.features.multiply(coefficients, &mut predictions);
        let intercept = intercept.first().copied().unwrap_or(0.0);
        predictions
            .iter_mut()
            .zip(&self.signs)
            .for_each(|(value, sign)| *value = sign * (*value + intercept));
        predictions
    }

    fn margins(&self, point: &[f64]) -> Scratch {
        let mut margins = self.predictions(point);
        add_scaled(&mut margins, -1.0, &self.offsets);
        margins
    }

    /// The weighted mean of the rows, each times its entry of `per_sample`, plus the l2 term's gradient at `point`.
    fn pull_back(&self, mut per_sample: Scratch, point: &[f64], result: &mut [f64]) {
        (0..per_sample.len())
            .for_each(|row| per_sample[row] *= self.signs[row] * self.weights[row]);
        let (coefficients, intercept) = result.split_at_mut(self.features.shape().1);
        self.features.multiply_transposed(&per_sample, coefficients);
        intercept.fill(per_sample.iter().sum());
        (0..point.len()).for_each(|at| result[at] += self.ridge[at] * point[at]);
    }

    /// The Hessian for these `curvatures` of the samples.
    fn hessian_for(&self, curvatures: Vec<f64>) -> impl Fn(&[f64], &mut [f64]) {
        move |vector, product| {
            let mut turns = self.predictions(vector);
            turns.iter_mut().zip(&curvatures).for_each(|(turn, curvature)| *turn *= curvature);
            self.pull_back(turns, vector, product);
        }
    }
}

impl<L: Loss> Smooth for Term<L> {
    fn dimension(&self) -> usize {
        self.ridge.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let mut losses = self.margins(point);
        losses.iter_mut().for_each(|margin| *margin = self.loss.value(*margin));
        let ridge: f64 =
            point.iter().zip(&self.ridge).map(|(value, ridge)| ridge * value * value).sum();
        dot(&losses, &self.weights) + 0.5 * ridge
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let mut slopes = self.margins(point);
        slopes.iter_mut().for_each(|margin| *margin = self.loss.slope(*margin));
        self.pull_back(slopes, point, gradient);
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(spectral_radius(
            self.dimension(),
            self.hessian_for(vec![self.loss.curvature(0.0); self.signs.len()]),
        ))
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        (facts.well_posed, facts.smooth_gradient) = (true, self.loss.kinks().is_empty());
        facts.hessian = if L::QUADRATIC { Hessian::Constant } else { Hessian::Varying };
        facts
    }

    fn hessian(&self, point: &[f64]) -> Option<Box<dyn LinearOperator + '_>> {
        let margins =
            if L::QUADRATIC { Scratch::zeros(self.signs.len()) } else { self.margins(point) };
        Some(Box::new(
            self.hessian_for(margins.iter().map(|&margin| self.loss.curvature(margin)).collect()),
        ))
    }

    fn no_minimiser(&self, point: &[f64]) -> Option<String> {
        let is_separated = || {
            self.margins(point)
                .iter()
                .zip(&self.weights)
                .all(|(&margin, &weight)| margin > 0.0 || weight == 0.0)
        };
        (L::DECAYS && self.ridge[0] == 0.0 && is_separated()).then(|| SEPARABLE.to_owned())
    }

    fn linear_model(&self) -> Option<&dyn LinearModel> {
        Some(self)
    }

    fn with_rhs(&self, rhs: &[f64]) -> Option<Box<dyn Smooth>> {
        (!L::DECAYS && rhs.len() == self.offsets.len())
            .then(|| Box::new(Self { offsets: rhs.to_vec(), ..self.clone() }) as _)
    }
}

impl<L: Loss> LinearModel for Term<L> {
    fn is_intercept(&self, at: usize) -> bool {
        at == self.features.shape().1
    }

    fn ridge(&self, at: usize) -> f64 {
        self.ridge[at]
    }
}
