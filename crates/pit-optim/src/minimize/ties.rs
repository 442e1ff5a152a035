//! Wide data can have a great many minimisers, and columns that are tied for entering the fit. Rounding
//! pushes some of those, and Newton's method may then never come to rest. Here are the two ways in which a
//! loss on data shows that a point is a minimiser all the same.

use super::newton::{Accuracy, LocalModel, origin};
use crate::terms::Problem;

/// A fit that leaves more than this share of the objective at the origin is not exact.
const EXACT_FIT: f64 = 1e-12;
/// A push is rounding if it is this share of the sums that it comes from.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The rounding of the predictions counts up to this many times the residuals' own. More could hide the
/// slope along nearly dependent columns.
const MOST_CANCELLED: f64 = 1e3;

/// A loss is never negative, so one that is zero to rounding is least.
pub(super) fn fits_exactly(problem: &Problem<'_>, point: &[f64]) -> bool {
    let objective = problem.objective(point);
    objective <= EXACT_FIT * problem.objective(&origin(problem))
        && LocalModel::at(problem, point.to_vec()).is_level(objective, Accuracy::of(0.0))
}

/// Whether no unknown that `counts` is pushed by more than rounding.
pub(super) fn is_stationary(
    problem: &Problem<'_>,
    point: &[f64],
    counts: impl Fn(usize) -> bool,
) -> bool {
    let (Some(matrix), Some(pieces)) = (problem.matrix(), problem.pieces()) else { return false };
    let gradient = problem.gradient(point);
    let push = |at: usize| pieces.piece(at).violation(point[at], gradient[at]);
    let is_held = |at: usize| push(at) <= 0.0;
    let pushed: Vec<usize> = (0..point.len()).filter(|&at| !is_held(at) && counts(at)).collect();
    pushed.is_empty() || {
        let rows = matrix.rows(point);
        let sums = |at: usize| rows.loads[at] + rows.sizes[at].min(MOST_CANCELLED * rows.loads[at]);
        pushed.iter().all(|&at| push(at) <= ROUNDING * sums(at))
    }
}
