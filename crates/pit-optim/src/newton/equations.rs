//! Newton's equations on a face, by preconditioned conjugate gradients. They may be singular, and
//! then either have many solutions or show a direction in which the objective falls linearly.

use std::cell::Cell;
use std::convert::Infallible;
use std::ops::ControlFlow::{self, Break, Continue};

use pit_core::internal::run_resumable;
use pit_core::support::dot;
use pit_linalg::internal::ConjugateGradients;
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use super::factors::Factored;
use crate::certificate::magnitude;
use crate::certificate::{Accuracy, DRIFT, LocalModel};
use crate::terms::Preconditioned;
use crate::terms::prox::Face;

/// The residual's reduction in a solve that is to be trusted, and in one that only gives a direction.
const TIGHT: f64 = 1e-7;
const LOOSE: f64 = 1e-3;
/// Once the step has left the face, an iteration must gain this share of the best one's gain
/// (Moré and Toraldo, 1991).
const WORTHWHILE: f64 = 0.1;
/// A step with less curvature than this share of the diagonal, of which less than the share `BLOCKED`
/// stays on the face, shows a face with more unknowns than the data determines.
const SOFT: f64 = 1e-7;
const BLOCKED: f64 = 1e-2;
/// Such a face sheds about one unknown in a round, which the caller's own cycles do faster. So the
/// round is charged this many gradients.
const SINGULAR_FACE: f64 = 2000.0;
/// The share of a short step that rounding may drive.
const NEXT_TO_NOTHING: f64 = 1e-2;
/// Nearly dependent columns give a direction at most this many times the least curvature that can be told from
/// zero, and a slope of at most this share of the loads. Along exactly dependent ones l1 has a larger slope.
const NEARLY_FLAT: f64 = 1e6;
const FAINT: f64 = 1e-7;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Direction {
    pub(super) step: Vec<f64>,
    /// The step solves the equations.
    pub(super) solved: bool,
    /// The iterations ran out.
    pub(super) cut_short: bool,
    /// A direction of descent with no curvature.
    pub(super) ray: Option<Vec<f64>>,
}

impl Direction {
    /// No step at all, for so many unknowns.
    pub(super) fn interrupted(dimension: usize) -> Self {
        Self { step: vec![0.0; dimension], cut_short: true, ..Self::default() }
    }
}

/// Conjugate gradients, as far as they have got.
#[derive(Clone, Serialize, Deserialize)]
struct Iteration {
    method: ConjugateGradients,
    /// `rᵀM⁻¹r` at the start.
    first_slope: f64,
    /// The right-hand side is this times that of the `method`.
    unit: f64,
    /// Twice the most that the model has fallen in one iteration, and in all.
    best_gain: f64,
    total_gain: f64,
    done: usize,
    /// The iterations that the solve may still take, and the gradients that the whole test may.
    iterations_left: f64,
    gradients_left: f64,
    has_met_flat: bool,
}

/// Why they end.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
enum End {
    Solved,
    /// The step is good enough as a direction.
    Rough,
    CutShort,
    /// The search direction has a slope and no curvature.
    Ray,
    /// It has no curvature, and its slope means nothing.
    Flat,
}

#[derive(Clone, Copy)]
pub(super) enum Preconditioner<'a> {
    Diagonal,
    Spaces(&'a dyn Preconditioned),
    Factor(&'a Factored),
}

#[derive(Clone, Copy)]
pub(super) struct Equations<'a> {
    pub(super) local: &'a LocalModel<'a>,
    pub(super) face: &'a Face<'a>,
    /// The unknowns of the face that have curvature.
    pub(super) free: &'a [bool],
    pub(super) preconditioner: Preconditioner<'a>,
    pub(super) accuracy: Accuracy,
    pub(super) quadratic: bool,
    /// Set once a direction has next to no curvature, but a slope.
    pub(super) has_met_flat: &'a Cell<bool>,
}

impl Equations<'_> {
    /// The digits that a solve gains.
    pub(super) fn digits() -> f64 {
        -TIGHT.log10()
    }

    /// Takes at most `most` iterations.
    pub(super) fn solve(&self, mut most: f64, budget: &mut Budget<'_>) -> Direction {
        let diagonal = &self.local.rows.diagonal;
        let mut residual = self.face.residual.clone();
        self.mask(&mut residual);
        // In this unit no product of two entries underflows or overflows.
        let scaled = residual.iter().zip(diagonal).map(|(value, entry)| value.abs() / entry.sqrt());
        let unit = scaled.fold(f64::MIN_POSITIVE, f64::max);
        residual.iter_mut().for_each(|value| *value /= unit);
        loop {
            let Some((method, end)) = self.iterate(&residual, unit, &mut most, budget) else {
                budget.gradients = 0.0;
                return Direction::interrupted(residual.len());
            };
            if end != End::Flat {
                let ray = (end == End::Ray).then_some(method.search);
                let (solved, cut_short) = (end == End::Solved, end == End::CutShort);
                return Direction { step: method.solution, solved, cut_short, ray };
            }
            // The step would grow along a flat direction, so that is taken out of the right-hand side.
            let share = dot(&residual, &method.search) / self.local.diagonal_energy(&method.search);
            for ((value, entry), part) in residual.iter_mut().zip(diagonal).zip(&method.search) {
                *value -= share * entry * part;
            }
        }
    }

    fn mask(&self, vector: &mut [f64]) {
        vector.iter_mut().zip(self.free).filter(|(_, free)| !**free).for_each(|(to, _)| *to = 0.0);
    }

    fn precondition(&self, residual: &[f64], result: &mut [f64]) {
        let diagonal = &self.local.rows.diagonal;
        result.copy_from_slice(residual);
        match self.preconditioner {
            Preconditioner::Factor(factored) => factored.solve(diagonal, residual, result),
            Preconditioner::Spaces(spaces) => spaces.precondition(residual, result),
            Preconditioner::Diagonal => {
                result.iter_mut().zip(diagonal).for_each(|(value, entry)| *value /= entry);
            }
        }
        self.mask(result);
    }

    /// Solves for `unit · residual`, in at most `most` iterations. `None` after an interruption.
    fn iterate(
        &self,
        residual: &[f64],
        unit: f64,
        most: &mut f64,
        budget: &mut Budget<'_>,
    ) -> Option<(ConjugateGradients, End)> {
        let mut method = ConjugateGradients::new(residual.to_vec());
        let begun = Iteration {
            first_slope: method.turn(|residual, result| self.precondition(residual, result)),
            method,
            unit,
            best_gain: 0.0,
            total_gain: 0.0,
            done: 0,
            iterations_left: *most,
            gradients_left: budget.gradients,
            has_met_flat: self.has_met_flat.get(),
        };
        let advance = |iteration: &mut Iteration| Ok::<_, Infallible>(self.advance(iteration));
        let Ok(ended) = run_resumable(budget.control, "Newton's equations", begun, advance);
        let (iteration, end) = ended?;
        (*most, budget.gradients) = (iteration.iterations_left, iteration.gradients_left);
        self.has_met_flat.set(iteration.has_met_flat);
        Some((iteration.method, end))
    }

    /// One iteration.
    fn advance(&self, iteration: &mut Iteration) -> ControlFlow<End> {
        let (local, first_slope, unit) = (self.local, iteration.first_slope, iteration.unit);
        let method = &mut iteration.method;
        let slope = method.slope.unwrap_or(first_slope);
        if slope <= TIGHT.powi(2) * first_slope
            || unit * slope <= local.rounding_along(&method.search)
        {
            return Break(End::Solved);
        }
        if !(iteration.iterations_left >= 1.0 && slope.is_finite()) {
            return Break(End::CutShort);
        }
        iteration.gradients_left -= 1.0;
        if iteration.gradients_left + 1.0 <= 0.0 {
            return Break(End::CutShort);
        }
        iteration.iterations_left -= 1.0;
        let apply = |search: &[f64], product: &mut [f64]| {
            local.rows.hessian.apply(search, product);
            self.mask(product);
        };
        let energy = method.curvature(apply, 0.0);
        // A slope that may be rounding is followed while that moves the point by next to nothing,
        // since it would hide other slopes.
        let may_be_rounding = unit * slope <= local.measured_error_along(&method.search);
        let long_part =
            |length: f64| self.long_part(&method.solution, unit * length, &method.search);
        let is_noise = |part: &[f64]| {
            unit * dot(&method.residual, part).abs() <= local.measured_error_along(part)
        };
        let load = || magnitude(&local.rows.loads, &method.search);
        let least = local.least_energy(&method.search);
        iteration.has_met_flat |= energy <= NEARLY_FLAT * least && unit * slope <= FAINT * load();
        if energy <= least {
            // A negative curvature of a convex term shows how coarse its data is.
            let size = local.diagonal_energy(&method.search);
            let drift = if self.quadratic { DRIFT.max(-100.0 * energy / size) } else { DRIFT };
            let is_meaningless = if local.is_exact() {
                unit * slope <= drift * load()
            } else {
                let length = slope / least.max(f64::EPSILON * size);
                may_be_rounding && long_part(length).is_none_or(|part| is_noise(&part))
            };
            return Break(if is_meaningless { End::Flat } else { End::Ray });
        }
        let length = slope / energy;
        if may_be_rounding && long_part(length).is_some_and(|part| is_noise(&part)) {
            return Break(End::Solved);
        }
        method.advance(length, unit, 1.0);
        let next_slope = method.turn(|residual, result| self.precondition(residual, result));
        let gain = length * slope;
        iteration.best_gain = iteration.best_gain.max(gain);
        iteration.total_gain += gain;
        iteration.done += 1;
        let (step, reach) = (&method.solution, || self.face.reach(&local.point, &method.solution));
        if unit * unit * iteration.total_gain <= SOFT * local.diagonal_energy(step)
            && reach() < BLOCKED
        {
            iteration.gradients_left -= SINGULAR_FACE;
            return Break(End::Rough);
        }
        let rough = !self.quadratic && next_slope <= LOOSE.powi(2) * first_slope;
        // A new round has its own cost, so this one first gets as much.
        let idle = !matches!(self.preconditioner, Preconditioner::Factor(_))
            && iteration.done as f64 >= local.cost()
            && gain < WORTHWHILE * iteration.best_gain;
        if (rough || (idle && reach() < 1.0)) && !local.is_short(step, self.accuracy) {
            return Break(End::Rough);
        }
        Continue(())
    }

    /// `search` on the unknowns that a further move by `length` would take more than next to nothing.
    fn long_part(&self, step: &[f64], length: f64, search: &[f64]) -> Option<Vec<f64>> {
        let is_short = |at: usize| {
            let total = step[at] + length * search[at];
            self.local.is_short_at(at, total / NEXT_TO_NOTHING, self.accuracy)
        };
        let long: Vec<f64> =
            (0..step.len()).map(|at| if is_short(at) { 0.0 } else { search[at] }).collect();
        long.iter().any(|&part| part != 0.0).then_some(long)
    }
}
