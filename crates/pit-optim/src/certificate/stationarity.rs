//! The proofs of a minimiser for a problem with no h. They cover each unknown, which a gap alone does not.
//!
//! Newton's step is the same in any units, and it is the distance to the minimiser up to second order. So a point passes
//! if that step is short. Where rounding or a flat direction leaves no such step, its residuals must be only rounding.

use pit_core::support::{add_scaled, dot, norm};

use super::local::{Accuracy, LocalModel};
use super::proof::Proof;
use crate::terms::{Problem, Refit};

/// A fit that leaves more than this share of the objective at the origin is not exact.
const EXACT_FIT: f64 = 1e-12;
/// A push is rounding if it is this share of the sums that it comes from.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The rounding of the predictions counts up to this many times the residuals' own. More could hide the
/// slope along nearly dependent columns.
const MOST_CANCELLED: f64 = 1e3;
/// An error is in unknowns that the problem leaves open if its energy is this share of the gap, or this
/// many times what raising the diagonal gave it.
const DIED_OUT: f64 = 1e-3;
const ABOUT_AS_MUCH: f64 = 8.0;

/// Newton's equations on a face, at the point of a model.
pub(crate) struct NewtonStep<'a> {
    pub(crate) local: &'a LocalModel<'a>,
    pub(crate) residual: &'a [f64],
    pub(crate) step: &'a [f64],
    /// The step solves them.
    pub(crate) is_solved: bool,
    /// No unknown that is pushed off its bound or kink was kept there.
    pub(crate) is_complete: bool,
}

impl NewtonStep<'_> {
    /// Whether the objective would fall by too little to count.
    pub(crate) fn is_level(&self, accuracy: Accuracy) -> bool {
        self.local.is_level(0.5 * dot(self.residual, self.step), accuracy)
    }

    pub(crate) fn is_short(&self, accuracy: Accuracy) -> bool {
        self.is_solved && self.local.is_short(self.step, accuracy) && self.is_level(accuracy)
    }

    /// If the step is short, and the residuals are small beside their rows.
    pub(crate) fn proof(&self, accuracy: Accuracy) -> Option<Proof> {
        Proof::minimiser_if(
            self.is_complete
                && self.is_short(accuracy)
                && self.local.is_balanced(self.residual, accuracy),
        )
    }

    /// For a point from which Newton's method has found no way down: if its residuals are only rounding.
    pub(crate) fn proof_at_rest(&self) -> Option<Proof> {
        Proof::minimiser_if(self.is_complete && self.local.has_only_noise(self.residual))
    }
}

/// The same for a loss on wide data, where rounding pushes columns that are tied for entering the fit.
pub(crate) fn of_stationary_loss(problem: &Problem<'_>, point: &[f64]) -> Option<Proof> {
    Proof::minimiser_if(is_stationary(problem, point, |_| true))
}

/// Whether no unknown that `counts` is pushed by more than rounding.
pub(crate) fn is_stationary(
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

/// For a `point` beside a `minimiser` that has its `proof`. A problem leaves some unknowns open if it `has_runaways`, which
/// tend to infinity, or if its diagonal was `raised` by a share.
pub(crate) fn of_neighbour(
    problem: &Problem<'_>,
    point: &[f64],
    (minimiser, proof): (&LocalModel<'_>, &Proof),
    (has_runaways, raised): (bool, f64),
    accuracy: Accuracy,
) -> Option<Proof> {
    let mut error = point.to_vec();
    add_scaled(&mut error, -1.0, &minimiser.point);
    let gap = minimiser.height_of(problem, point).max(minimiser.rounding_at(problem, point));
    let is_undetermined = || {
        // Towards a limit at infinity the curvature dies out. And a curvature that is about what
        // was added to the diagonal comes from the data's rounding.
        let limit = if has_runaways { DIED_OUT * gap } else { 0.0 };
        minimiser.energy(&error)
            < limit + ABOUT_AS_MUCH * raised * minimiser.diagonal_energy(&error)
    };
    let is_near = || {
        minimiser.is_short(&error, accuracy)
            || ((has_runaways || raised > 0.0) && is_undetermined())
    };
    (minimiser.is_level(gap, accuracy) && is_near()).then(|| proof.clone())
}

/// Where a term knows its least curvature μ, the gap is at most `‖subgradient‖²/2μ` and the distance `‖subgradient‖/μ`.
pub(crate) fn of_least_curvature(
    problem: &Problem<'_>,
    point: &[f64],
    least: f64,
    accuracy: Accuracy,
) -> Option<Proof> {
    let slope = norm(&problem.least_subgradient(point)?);
    let distance = slope / least;
    Proof::minimiser_if(
        distance <= accuracy.unknown * norm(point)
            && 0.5 * slope * distance <= accuracy.objective * problem.objective(point).abs(),
    )
}

/// A loss is never negative, so its value bounds its gap. It must be rounding, also beside the objective `at_origin`.
pub(crate) fn of_exact_fit(problem: &Problem<'_>, point: &[f64], at_origin: f64) -> Option<Proof> {
    let objective = problem.objective(point);
    Proof::minimiser_if(
        objective <= EXACT_FIT * at_origin
            && LocalModel::at(problem, point.to_vec()).is_level(objective, Accuracy::of(0.0)),
    )
}

/// A loss has found its own gap, by a decomposition of its data. One that leaves only the rounding of the objective
/// `at_origin` is exact to half the digits.
pub(crate) fn of_refit(refit: &Refit, at_origin: f64, tolerance: f64) -> Option<Proof> {
    Proof::minimiser_if(
        refit.gap / refit.objective <= tolerance || refit.objective <= f64::EPSILON * at_origin,
    )
}
