//! Wide data can have a great many minimisers, and columns that are tied for entering the fit. Rounding
//! pushes some of those, and Newton's method may then never converge. Here are the two ways in which a
//! loss on data shows that a point is a minimiser all the same.

use pit_core::Control;

use super::iterates::Iterates;
use super::multilevel::solve_working_set;
use super::newton::{Accuracy, LocalModel, origin};
use super::scaling::Scaling;
use crate::options::Options;
use crate::terms::Problem;

/// A fit that leaves more than this share of the objective at the origin is not exact.
const EXACT_FIT: f64 = 1e-12;
/// A push is rounding if it is this share of the sums that it comes from.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The rounding of the predictions counts up to this many times the residuals' own. More could hide the
/// slope along nearly dependent columns.
const MOST_CANCELLED: f64 = 1e3;
/// Working sets that may be solved to bring a point back to rounding.
const POLISHES: usize = 4;

/// A minimiser that is as good as the user's `point`, if there is one. It `is_level` if Newton's method has
/// found no way down from it.
pub(super) fn minimiser_near(
    scaling: &Scaling<'_>,
    options: &Options,
    control: Control<'_>,
    point: &[f64],
    is_level: bool,
) -> Option<Vec<f64>> {
    let (problem, mut balanced) = (scaling.problem(), scaling.to_balanced(point));
    if fits_exactly(problem, &balanced) {
        return Some(point.to_vec());
    }
    if !is_level {
        return None;
    }
    // In the user's unknowns a large intercept has lost digits, so the cycles must restore them.
    for _ in 0..POLISHES {
        let is_done = |set: &Problem<'_>, part: &[f64]| is_stationary(set, part, |_| true);
        let tally = &mut Iterates::default();
        solve_working_set(scaling, options, control, &mut balanced, tally, Some(is_done)).ok()?;
        if is_stationary(problem, &balanced, |_| true) {
            return Some(scaling.to_user(&balanced));
        }
    }
    None
}

/// A loss is never negative, so one that is zero to rounding is least.
fn fits_exactly(problem: &Problem<'_>, point: &[f64]) -> bool {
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
        let rows = matrix.linearisation(point);
        let sums = |at: usize| rows.loads[at] + rows.sizes[at].min(MOST_CANCELLED * rows.loads[at]);
        pushed.iter().all(|&at| push(at) <= ROUNDING * sums(at))
    }
}
