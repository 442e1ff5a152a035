//! The result of cross-validation along a path.

use pit_optim::PathPoint;
use serde::Serialize;

use crate::cross_validation::FoldErrors;

/// The test error against the l1 weight.
#[derive(Clone, Serialize)]
pub struct ErrorCurve {
    /// How many folds there were.
    pub folds: usize,
    /// What the error is.
    pub measure: &'static str,
    /// The weight with the least error.
    pub l1: f64,
    /// That error.
    pub error: f64,
    /// The largest weight whose error is within one standard error of that (Breiman et al., *Classification and
    /// Regression Trees*, 1984).
    pub l1_within_one_standard_error: f64,
    /// A point for each weight.
    pub curve: Vec<CurvePoint>,
    /// The place of `l1` on the path.
    #[serde(skip)]
    pub(crate) best: usize,
}

/// The test error for one weight.
#[derive(Clone, Serialize)]
pub struct CurvePoint {
    /// The weight.
    pub l1: f64,
    /// The mean over the folds.
    pub error: f64,
    /// The standard error of that mean.
    pub standard_error: f64,
    /// The error of each fold.
    pub fold_errors: Vec<f64>,
}

impl ErrorCurve {
    /// For the weights of the `path` that all `folds` have reached, if there are any.
    pub(crate) fn new(
        path: &[PathPoint],
        folds: &[FoldErrors],
        measure: &'static str,
    ) -> Option<Self> {
        let count = folds.len() as f64;
        let point = |(place, PathPoint { l1, .. }): (usize, &PathPoint)| {
            let fold_errors: Vec<f64> =
                folds.iter().map(|fold| fold.errors.get(place).copied()).collect::<Option<_>>()?;
            let error = fold_errors.iter().sum::<f64>() / count;
            let squares: f64 = fold_errors.iter().map(|each| (each - error).powi(2)).sum();
            let standard_error = (squares / (count - 1.0) / count).sqrt();
            Some(CurvePoint { l1: *l1, error, standard_error, fold_errors })
        };
        let curve: Vec<CurvePoint> = path.iter().enumerate().map_while(point).collect();
        let best = (0..curve.len()).min_by(|&a, &b| curve[a].error.total_cmp(&curve[b].error))?;
        let CurvePoint { l1, error, standard_error, .. } = curve[best];
        let as_good = curve.iter().filter(|point| point.error <= error + standard_error);
        let l1_within_one_standard_error = as_good.map(|point| point.l1).fold(l1, f64::max);
        Some(Self {
            folds: folds.len(),
            measure,
            l1,
            error,
            l1_within_one_standard_error,
            curve,
            best,
        })
    }

    /// A note, if a smaller weight than any that was tried may be better.
    pub(crate) fn note(&self) -> Option<String> {
        let is_last = self.l1 > 0.0 && self.curve.iter().all(|point| point.l1 >= self.l1);
        (is_last && self.curve.len() > 1).then(|| {
            "the smallest l1 that was tried has the least error, so a smaller one may be better; give --l1 to \
             extend the path"
                .to_owned()
        })
    }
}
