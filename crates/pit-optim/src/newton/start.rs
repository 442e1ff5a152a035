//! Where Newton's method begins. A convex problem has the same minimum from anywhere, so the origin
//! may stand in for a start that would spoil the answer.

use super::budget::Budget;
use super::outcome::Outcome;
use crate::certificate::ScaleSource;
use crate::certificate::magnitude;
use crate::certificate::{Accuracy, LocalModel};
use crate::terms::Problem;

/// A point whose summands of the objective are this much larger than their sum has lost half its digits.
const CANCELLING: f64 = 1e8;
/// Up to here the gradient still has three digits, as on a fine grid, whose summands cancel by nature.
const MOST_CANCELLING: f64 = 1e13;
/// The share of the budget that such a point keeps for itself.
const RESERVE: f64 = 0.95;
/// A budget this large comes after failures, and finite differences have fewer digits to lose.
const AFTER_FAILURES: f64 = 1e5;

/// The outcome of `descend` from `start`, or from the origin if that is better.
pub(super) fn from_the_better<'a>(
    problem: &'a Problem<'a>,
    start: &[f64],
    accuracy: Accuracy,
    budget: &mut Budget<'_>,
    mut descend: impl FnMut(LocalModel<'a>, &mut Budget<'_>) -> Outcome<'a>,
) -> Outcome<'a> {
    let local = LocalModel::with(problem, start.to_vec(), ScaleSource::Search(budget.gradients));
    let Some(origin) = better_origin(problem, &local, budget) else {
        return descend(local, budget);
    };
    // With bounds, the way from the origin frees only the edge of a contact zone in each round. So a start
    // that has digits left keeps most of the budget.
    let fall = problem.objective(&origin) - local.objective;
    let has_digits = local.diagonal_energy(start) <= MOST_CANCELLING * fall;
    let is_bounded = problem.is_quadratic() && local.is_exact() && problem.proximable().is_some();
    let reserve = if is_bounded && has_digits { RESERVE * budget.gradients } else { 0.0 };
    budget.gradients -= reserve;
    let outcome =
        descend(LocalModel::with(problem, origin, ScaleSource::Search(budget.gradients)), budget);
    budget.gradients += reserve;
    // A term that is not known to be convex may have a worse minimum near the origin.
    let level = local.objective + 100.0 * f64::EPSILON * magnitude(&local.rows.sizes, start);
    let serves = match &outcome {
        Outcome::Unfinished(point) if reserve > 0.0 => problem.objective(point) <= level,
        _ if local.is_exact() => true,
        Outcome::Converged(point, ..) | Outcome::Unfinished(point) => {
            problem.objective(point) <= level
        }
        Outcome::Unbounded(..) => false,
    };
    if serves {
        return outcome;
    }
    let is_open = matches!(outcome, Outcome::Unfinished(_));
    match descend(local, budget) {
        // The way from the origin may yet lead to a minimiser whose objective has its digits.
        Outcome::Converged(point, last, _)
            if is_open && last.has_lost_digits(problem, accuracy) =>
        {
            Outcome::Unfinished(point)
        }
        outcome => outcome,
    }
}

/// The origin, moved into the domain of g.
pub(crate) fn origin(problem: &Problem<'_>) -> Vec<f64> {
    let mut origin = vec![0.0; problem.dimension()];
    problem.make_feasible(f64::MIN_POSITIVE, &mut origin);
    origin
}

/// Whether the term is a loss on data, and `point` fits that much worse than the origin does.
pub(crate) fn fits_worse_than_none(problem: &Problem<'_>, point: &[f64]) -> bool {
    let is_loss = problem.smooth().linear_model().is_some();
    is_loss && problem.objective(point) > 2.0 * problem.objective(&origin(problem))
}

/// Far from the data a loss is piecewise linear, and its Hessian says nothing. And a singular problem
/// keeps its start's part in the null space, whose rounding can bury the rest.
fn better_origin(
    problem: &Problem<'_>,
    start: &LocalModel<'_>,
    budget: &Budget<'_>,
) -> Option<Vec<f64>> {
    if problem.least_eigenvalue().is_some() {
        return None;
    }
    let origin = origin(problem);
    if !problem.is_quadratic() && fits_worse_than_none(problem, &start.point) {
        return Some(origin);
    }
    let objective = problem.objective(&origin);
    let has_failed = !start.is_exact() && budget.gradients > AFTER_FAILURES;
    // Nothing is lost by dropping a start that is worse than the origin.
    let is_worse = start.is_exact() && problem.is_quadratic() && start.objective > objective;
    let size = start.diagonal_energy(&start.point)
        / if has_failed || is_worse { CANCELLING.sqrt() } else { CANCELLING };
    if size <= objective - start.objective || !objective.is_finite() {
        return None;
    }
    let rows = problem.gradient(&origin).into_iter().zip(&start.rows.diagonal);
    let gains =
        rows.filter(|(_, entry)| entry.is_normal()).map(|(slope, entry)| slope / entry * slope);
    let natural: f64 = gains.sum();
    // With no slope there the origin is a minimiser, but a start that is as good may be one too.
    if natural == 0.0 {
        let rounding = 100.0 * f64::EPSILON * magnitude(&start.rows.sizes, &start.point);
        // Where rows are only measured, that rounding may be overrated.
        let least = if start.is_exact() { rounding } else { 0.0 };
        return (start.objective - objective > least).then_some(origin);
    }
    // A loss that is linear for most of the way needs this long a way for its fall.
    let fall = (objective - start.objective).max(0.0);
    let is_loss = start.is_exact() && !problem.is_quadratic();
    let needed = if is_loss { fall * (fall / natural) } else { 0.0 };
    (natural > 0.0 && size > natural.max(needed)).then_some(origin)
}
