//! Newton's equations on a face, by preconditioned conjugate gradients. They may be singular, and
//! then either have many solutions or show a direction in which the objective falls linearly.

use std::cell::Cell;

use pit_core::internal::Page;
use pit_core::support::dot;
use pit_linalg::internal::ConjugateGradients;

use super::budget::Budget;
use super::face::Face;
use super::factors::Factored;
use super::local::{Accuracy, DRIFT, LocalModel};
use super::vectors::magnitude;
use crate::terms::FaceHessian;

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

#[derive(Default)]
pub(super) struct Direction {
    pub(super) step: Vec<f64>,
    /// The step solves the equations.
    pub(super) solved: bool,
    /// The iterations ran out.
    pub(super) cut_short: bool,
    /// A direction of descent with no curvature.
    pub(super) ray: Option<Vec<f64>>,
}

#[derive(Clone, Copy)]
pub(super) enum Preconditioner<'a> {
    Diagonal,
    Spaces(&'a dyn FaceHessian),
    Factor(&'a Factored),
}

#[derive(Clone, Copy)]
pub(super) struct Equations<'a> {
    pub(super) local: &'a LocalModel<'a>,
    pub(super) face: &'a Face,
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
        let mut forces = self.face.forces.clone();
        self.mask(&mut forces);
        // In this unit no product of two entries underflows or overflows.
        let scaled = forces.iter().zip(diagonal).map(|(force, entry)| force.abs() / entry.sqrt());
        let unit = scaled.fold(f64::MIN_POSITIVE, f64::max);
        forces.iter_mut().for_each(|force| *force /= unit);
        loop {
            match self.iterate(&forces, unit, &mut most, budget) {
                Ok(direction) => return direction,
                Err(flat) => {
                    let share = dot(&forces, &flat) / self.local.diagonal_energy(&flat);
                    for ((force, entry), part) in forces.iter_mut().zip(diagonal).zip(&flat) {
                        *force -= share * entry * part;
                    }
                }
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

    /// Solves for `unit · forces`. The error is a flat direction whose slope means nothing, and which
    /// must be taken out of the forces, since the step would otherwise grow along it.
    fn iterate(
        &self,
        forces: &[f64],
        unit: f64,
        most: &mut f64,
        budget: &mut Budget<'_>,
    ) -> Result<Direction, Vec<f64>> {
        let (local, mut method) = (self.local, ConjugateGradients::new(forces.to_vec()));
        let precondition =
            |residual: &[f64], result: &mut [f64]| self.precondition(residual, result);
        let apply = |search: &[f64], product: &mut [f64]| {
            (local.rows.product)(search, product);
            self.mask(product);
        };
        let first_slope = method.turn(precondition);
        let (mut best_gain, mut total_gain) = (0.0_f64, 0.0);
        let mut spent = 0.0;
        let ended = |step, solved, ray| Ok(Direction { step, solved, cut_short: false, ray });
        let mut page = Page::new(
            budget.control,
            "Newton's equations",
            &[&local.point, forces, &method.search],
        );
        loop {
            page.track(&mut [
                &mut method.solution,
                &mut method.residual,
                &mut method.search,
                &mut method.slope,
                &mut best_gain,
                &mut total_gain,
                &mut spent,
                most,
                &mut budget.gradients,
            ]);
            let slope = method.slope.unwrap_or(first_slope);
            if slope <= TIGHT.powi(2) * first_slope
                || unit * slope <= local.rounding_along(&method.search)
            {
                return ended(method.solution, true, None);
            }
            if !(*most >= 1.0 && slope.is_finite() && budget.spend(1.0)) {
                return Ok(Direction {
                    step: method.solution,
                    solved: false,
                    cut_short: true,
                    ray: None,
                });
            }
            *most -= 1.0;
            let energy = method.curvature(apply, 0.0);
            // A slope that may be rounding is followed while that moves the point by next to nothing,
            // since it would hide other slopes.
            let doubtful = unit * slope <= local.measured_error_along(&method.search);
            let long_part =
                |length: f64| self.long_part(&method.solution, unit * length, &method.search);
            let is_noise = |part: &[f64]| {
                unit * dot(&method.residual, part).abs() <= local.measured_error_along(part)
            };
            let least = local.least_energy(&method.search);
            if energy <= NEARLY_FLAT * least
                && unit * slope <= FAINT * magnitude(&local.rows.loads, &method.search)
            {
                self.has_met_flat.set(true);
            }
            if energy <= least {
                // A negative curvature of a convex term shows how coarse its data is.
                let size = local.diagonal_energy(&method.search);
                let drift = if self.quadratic { DRIFT.max(-100.0 * energy / size) } else { DRIFT };
                let meaningless = if local.is_exact() {
                    unit * slope <= drift * magnitude(&local.rows.loads, &method.search)
                } else {
                    let length = slope / least.max(f64::EPSILON * size);
                    doubtful && long_part(length).is_none_or(|part| is_noise(&part))
                };
                return if meaningless {
                    Err(method.search)
                } else {
                    ended(method.solution, false, Some(method.search))
                };
            }
            let length = slope / energy;
            if doubtful && long_part(length).is_some_and(|part| is_noise(&part)) {
                return ended(method.solution, true, None);
            }
            method.advance(length, unit, 1.0);
            let (gain, next_slope) = (length * slope, method.turn(precondition));
            best_gain = best_gain.max(gain);
            total_gain += gain;
            let far_off =
                unit * unit * total_gain <= SOFT * local.diagonal_energy(&method.solution);
            if far_off && self.face.reach(&local.point, &method.solution) < BLOCKED {
                budget.spend(SINGULAR_FACE);
                return ended(method.solution, false, None);
            }
            let rough = !self.quadratic && next_slope <= LOOSE.powi(2) * first_slope;
            // A new round has its own cost, so this one first gets as much.
            spent += 1.0;
            let idle = !matches!(self.preconditioner, Preconditioner::Factor(_))
                && spent >= local.cost()
                && gain < WORTHWHILE * best_gain;
            if (rough || (idle && self.face.reach(&local.point, &method.solution) < 1.0))
                && !local.is_short(&method.solution, self.accuracy)
            {
                return ended(method.solution, false, None);
            }
        }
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
