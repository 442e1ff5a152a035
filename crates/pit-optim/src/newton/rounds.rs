//! The rounds of Newton's method, and when it has converged.

use std::ops::ControlFlow::Break;

use pit_core::internal::run_resumable;
use pit_core::support::dot;
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use super::equations::{Direction, Equations, Preconditioner};
use super::face::{ChosenFace, choose_face};
use super::factors::Factors;
use super::outcome::Outcome;
use super::rays::{held_back, linear_ray, with_natural_length};
use super::search::Search;
use super::start::origin;
use crate::certificate::ScaleSource;
use crate::certificate::is_finite;
use crate::certificate::{Accuracy, LocalModel};
use crate::certificate::{NewtonStep, Proof, has_run_off, of_open_ray};
use crate::route::{CYCLES_BEFORE_FACTOR, FactorCost};
use crate::terms::Problem;
use crate::terms::prox::Face;

/// Gradients that a round costs beside those that are counted.
const ROUND: f64 = 6.0;
/// What is left of an unknown after a step this much larger is taken for zero. If it was not, the next
/// step finds it from there.
const CANCELLED: f64 = 1e-6;
/// The method is at rest after so many rounds that change nothing. Unknowns whose multipliers vanish can be caught and freed
/// in turn, and differences at the level of rounding can go round in circles.
const MOST_QUIET_ROUNDS: usize = 8;
/// At a minimiser the objective falls by no more than its last digits, which is far below this share of the tolerance.
const CLEARLY: f64 = 1e-3;

/// What the search for a direction begins with, and what it changes.
#[derive(Clone, Serialize, Deserialize)]
struct DirectionState {
    objective: f64,
    residual: Vec<f64>,
    needs_factor: bool,
    has_met_flat: bool,
    gradients_left: f64,
}

pub(super) struct Newton<'a, 'b, 'f> {
    problem: &'a Problem<'a>,
    factors: &'b mut Factors<'f>,
    accuracy: Accuracy,
    /// The Hessian is constant, and known exactly.
    quadratic: bool,
    /// The equations have proved too hard without a factor.
    needs_factor: bool,
    /// It serves the method of multipliers, whose inexact multipliers can give a null space a false slope.
    is_inner: bool,
}

impl<'a, 'b, 'f> Newton<'a, 'b, 'f> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        factors: &'b mut Factors<'f>,
        accuracy: Accuracy,
    ) -> Self {
        let quadratic = problem.is_exact_quadratic();
        Self { problem, factors, accuracy, quadratic, needs_factor: false, is_inner: false }
    }

    pub(super) fn inner(self) -> Self {
        Self { is_inner: true, ..self }
    }

    pub(super) fn run(
        &mut self,
        mut local: LocalModel<'a>,
        budget: &mut Budget<'_>,
    ) -> Outcome<'a> {
        let (problem, start) = (self.problem, local.point.clone());
        let (first_objective, whole_budget) = (local.objective, budget.gradients);
        let mut first_size = local.diagonal_energy(&start);
        // Short steps in a row; rounds in a row that have changed nothing; and whether the last step changed the face.
        let (mut quiet, mut idle, mut caught) = (0, 0, false);
        loop {
            budget.spend(ROUND + local.cost());
            if let Some(proof) = has_run_off(problem, &local, &start, first_objective) {
                return Outcome::Unbounded(proof, local.point);
            }
            if !(local.objective.is_finite() && is_finite(&local.gradient)) {
                return Outcome::Unfinished(start);
            }
            let ChosenFace { mut face, is_complete, is_undecided } =
                choose_face(problem, &local, !caught || quiet > 0);
            self.factors.is_undecided = is_undecided;
            self.factors.has_met_flat.update(|has_met| has_met && quiet > 0);
            let mut direction = self.kept_direction(&local, &face, quiet > 0, budget);
            // At a tie, rounding frees an unknown that the step sends back, and would do so for ever.
            while local.is_exact()
                && budget.spend(0.0)
                && local.has_only_noise(&face.residual)
                && face.hold_repelled(&local.point, &direction.step)
            {
                direction = self.kept_direction(&local, &face, quiet > 0, budget);
            }
            let (residual, is_solved) = (&face.residual[..], direction.solved);
            let newton = NewtonStep {
                local: &local,
                residual,
                step: &direction.step,
                is_solved,
                is_complete,
            };
            let short = newton.is_short(self.accuracy);
            tracing::debug!(objective = local.objective, short, left = budget.gradients);
            let mut point = if short && face.reach(&local.point, &direction.step) >= 1.0 {
                face.moved(&local.point, 1.0, &direction.step)
            } else {
                match self.advance(&local, &face, &direction, budget) {
                    Ok(point) => held_back(problem, &local, point),
                    Err(proof) => return Outcome::Unbounded(proof, local.point),
                }
            };
            let is_adrift = local.is_adrift(problem, &point, self.accuracy)
                && (self.is_inner || !local.has_real_slope(residual, &point));
            if is_adrift {
                point.clone_from(&local.point);
            }
            // Steps only tend to a minimiser at the origin, beside which none is short. Where the term
            // is linear any point has no energy, so the objective must agree.
            if local.diagonal_energy(&point) < f64::EPSILON.powi(2) * first_size
                && local.is_level(problem.change(&point, &origin(problem)), self.accuracy)
            {
                (point, first_size) = (origin(problem), 0.0);
            }
            let (unmoved, was_caught) = (point == local.point, caught);
            caught = face.has_caught(&point);
            quiet = if short && is_complete { quiet + 1 } else { 0 };
            // The second short step shows that the first has pushed no unknown off its bound, and hidden no
            // slope along a null space. A definite linear system has neither.
            let (last_digit, needed) =
                (Accuracy::of(f64::EPSILON), if self.factors.is_definite() { 1 } else { 2 });
            let is_confirmed =
                unmoved || (quiet >= needed && !caught && newton.is_level(last_digit));
            if let Some(proof) = newton.proof(self.accuracy).filter(|_| is_confirmed && !is_adrift)
            {
                let Some(lower) = self.downhill(&local, &face, &point, budget) else {
                    return Outcome::Converged(point, Box::new(local), proof);
                };
                (local, quiet) =
                    (LocalModel::with(problem, lower, ScaleSource::Search(whole_budget)), 0);
                if budget.spend(0.0) {
                    continue;
                }
                return Outcome::Unfinished(local.point);
            }
            // An exact Hessian's long step may be right, however little it gains.
            let is_idle = (short || (!local.is_exact() && newton.is_level(last_digit)))
                && newton.proof_at_rest().is_some()
                && (short || local.is_level(-problem.change(&local.point, &point), last_digit));
            idle = if is_idle {
                idle + 1
            } else if is_complete {
                0
            } else {
                idle
            };
            // Where the curvature jumps, as at Huber's δ, a flat direction can meet a wall at once.
            let is_walled =
                unmoved && !problem.is_quadratic() && local.is_exact() && !direction.cut_short;
            let is_at_rest = is_adrift
                || idle >= MOST_QUIET_ROUNDS
                || (is_walled && newton.is_level(self.accuracy) && budget.spend(0.0));
            if let Some(proof) = is_at_rest.then(|| newton.proof_at_rest()).flatten() {
                return Outcome::Converged(point, Box::new(local), proof);
            }
            if is_adrift || (unmoved && (quiet > 0 || caught == was_caught)) || !budget.spend(0.0) {
                return Outcome::Unfinished(point);
            }
            let scales = local.scales_for(&point).filter(|_| short && quiet < MOST_QUIET_ROUNDS);
            local = LocalModel::with(
                problem,
                point,
                scales.unwrap_or(ScaleSource::Search(whole_budget)),
            );
        }
    }

    /// A point along the residual itself that is clearly lower than where Newton's method has `converged`.
    /// There is one if finite differences have taken a real slope for rounding.
    fn downhill(
        &self,
        local: &LocalModel<'_>,
        face: &Face<'_>,
        converged: &[f64],
        budget: &mut Budget<'_>,
    ) -> Option<Vec<f64>> {
        if local.is_exact() {
            return None;
        }
        let rows = face.residual.iter().zip(&local.rows.diagonal);
        let direction: Vec<f64> = rows
            .map(|(value, entry)| if entry.is_normal() { value / entry } else { 0.0 })
            .collect();
        let (problem, residual) = (self.problem, &face.residual[..]);
        let clearly = Accuracy::of(CLEARLY * self.accuracy.objective);
        if local.is_level(dot(residual, &direction), clearly) {
            return None;
        }
        let lower =
            Search { problem, face, point: &local.point, gradient: &local.gradient, residual }
                .along(&direction, budget);
        // Values and slopes round in different ways, so a fall that both show is real.
        let falls = [
            problem.objective(converged) - problem.objective(&lower),
            -local.height_of(problem, &lower),
        ];
        falls.iter().all(|&fall| fall > 0.0 && !local.is_level(fall, clearly)).then_some(lower)
    }

    /// The direction, which a resumed run takes from the checkpoint in place of factoring again.
    fn kept_direction(
        &mut self,
        local: &LocalModel<'_>,
        face: &Face<'_>,
        settled: bool,
        budget: &mut Budget<'_>,
    ) -> Direction {
        let state = |newton: &Self, budget: &Budget<'_>| DirectionState {
            objective: local.objective,
            residual: face.residual.clone(),
            needs_factor: newton.needs_factor,
            has_met_flat: newton.factors.has_met_flat.get(),
            gradients_left: budget.gradients,
        };
        let ended =
            run_resumable(budget.control, "Newton's direction", state(self, budget), |changed| {
                let direction = self.direction(local, face, settled, budget);
                *changed = state(self, budget);
                // The round after a short step needs this one's factor, so a resumed run must form that again.
                if local.is_short(&direction.step, self.accuracy) {
                    Err(direction)
                } else {
                    Ok(Break(direction))
                }
            });
        match ended {
            Ok(Some((changed, direction))) => {
                (self.needs_factor, budget.gradients) =
                    (changed.needs_factor, changed.gradients_left);
                self.factors.has_met_flat.set(changed.has_met_flat);
                direction
            }
            Ok(None) => Direction::interrupted(local.point.len()),
            Err(short) => short,
        }
    }

    /// With `settled`, the point has hardly moved, and the last Hessian's factor still serves.
    fn direction(
        &mut self,
        local: &LocalModel<'_>,
        face: &Face<'_>,
        settled: bool,
        budget: &mut Budget<'_>,
    ) -> Direction {
        let (diagonal, n) = (&local.rows.diagonal, local.point.len());
        let ray = linear_ray(local, face);
        if ray.is_some() || face.residual.iter().all(|&value| value == 0.0) {
            return Direction { step: vec![0.0; n], solved: ray.is_none(), cut_short: false, ray };
        }
        let free: Vec<bool> = (0..n).map(|at| face.free[at] && diagonal[at].is_normal()).collect();
        let (accuracy, quadratic) = (self.accuracy, self.quadratic);
        let (preconditioner, has_met_flat) =
            (Preconditioner::Diagonal, &self.factors.has_met_flat.clone());
        let mut equations = Equations {
            local,
            face,
            free: &free,
            preconditioner,
            accuracy,
            quadratic,
            has_met_flat,
        };
        let spaces =
            (!self.needs_factor).then(|| self.factors.spaces(&local.point, &free)).flatten();
        if let Some(spaces) = &spaces {
            equations.preconditioner = Preconditioner::Spaces(&**spaces);
            let direction = equations.solve(CYCLES_BEFORE_FACTOR * Equations::digits(), budget);
            if !direction.cut_short {
                return direction;
            }
        }
        if !settled {
            self.factors.move_to(&local.point);
        }
        let Some(FactorCost { gradients: cost, is_expensive }) = self.factors.cost(&free) else {
            let grid =
                self.problem.multilevel().filter(|_| quadratic && self.problem.mesh().is_some());
            let grids = grid.map(|grid| grid.on_face(&local.point, &free));
            let preconditioner =
                grids.as_deref().map_or(equations.preconditioner, Preconditioner::Spaces);
            return Equations { preconditioner, ..equations }.solve(f64::INFINITY, budget);
        };
        if is_expensive && !self.needs_factor && spaces.is_none() {
            let direction = equations.solve(cost, budget);
            if !direction.cut_short || budget.gradients < cost {
                return direction;
            }
        }
        self.needs_factor |= is_expensive || spaces.is_some();
        if let Ok(factored) = self.factors.factor(&free, diagonal, 0.0) {
            equations.preconditioner = Preconditioner::Factor(factored);
        }
        let direction = equations.solve(f64::INFINITY, budget);
        budget.spend(if settled { 0.0 } else { cost });
        direction
    }

    /// The next point, or else the proof that the objective falls for ever.
    fn advance(
        &self,
        local: &LocalModel<'_>,
        face: &Face<'_>,
        direction: &Direction,
        budget: &mut Budget<'_>,
    ) -> Result<Vec<f64>, Proof> {
        let problem = self.problem;
        if let Some(proof) =
            direction.ray.as_ref().and_then(|ray| of_open_ray(problem, local, face, ray))
        {
            return Err(proof);
        }
        let (start, gradient) = (&local.point, &local.gradient);
        let search = Search { problem, face, point: start, gradient, residual: &face.residual };
        let mut point = search.along(&direction.step, budget);
        let searched = point.clone();
        for (at, &old) in start.iter().enumerate() {
            // A search along all unknowns may stop short for one that is alone in its row.
            let is_alone =
                local.rows.sizes[at] <= (1.0 + CANCELLED) * local.rows.diagonal[at] * old.abs();
            let aim =
                if is_alone { old + face.residual[at] / local.rows.diagonal[at] } else { old };
            let aims = [point[at], aim];
            let may_vanish = face
                .segment(at)
                .is_some_and(|segment| segment.lower <= 0.0 && 0.0 <= segment.upper);
            if may_vanish && old != 0.0 && aims.iter().any(|aim| aim.abs() <= CANCELLED * old.abs())
            {
                point[at] = 0.0;
            }
        }
        // Zero may be a pole of the gradient.
        if !local.is_exact() && point != searched && !is_finite(&problem.gradient(&point)) {
            point = searched;
        }
        let Some(ray) = &direction.ray else { return Ok(point) };
        let gradient = problem.gradient(&point);
        let mut residual = face.residual.clone();
        for ((value, new), old) in residual.iter_mut().zip(&gradient).zip(&local.gradient) {
            *value -= new - old;
        }
        let search = Search { point: &point, gradient: &gradient, residual: &residual, ..search };
        Ok(search.along(&with_natural_length(face, &point, ray), budget))
    }
}
