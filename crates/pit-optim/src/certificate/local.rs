//! The problem near one point, and the measure of what is close to that point.

use std::rc::Rc;

use pit_core::support::dot;

use super::differences::{Differences, ScaleSource};
use super::vectors::magnitude;
use crate::terms::{Linearisation, Problem};

/// Along a direction with no curvature, a slope below this share of the loads is put down to the
/// data's last digits: a right-hand side that was centred, or written with a dozen of them.
pub(crate) const DRIFT: f64 = 1e-9;
/// Below this a gradient has lost digits to underflow.
const UNDERFLOW: f64 = f64::MIN_POSITIVE / f64::EPSILON;
/// An objective is within rounding of another if changing each unknown by this share explains the
/// difference. A method's iterates stop moving some thousand roundings from an exact fit.
const STAGNATION_ERROR: f64 = 1e4 * f64::EPSILON;
/// A few samples can underrate the rounding of one row among many by this factor.
const NOISE_MARGIN: f64 = 100.0;
/// What `converged` promises of the objective is this many times the default tolerance, less a digit to spare.
const PROMISED: f64 = 10.0;
/// Within this the scales of finite differences still hold.
const NEARBY: Accuracy = Accuracy { objective: 1e-8, unknown: 1e-5 };

pub(crate) struct LocalModel<'a> {
    pub(crate) point: Vec<f64>,
    pub(crate) gradient: Vec<f64>,
    pub(crate) objective: f64,
    pub(crate) rows: Linearisation<'a>,
    /// Absent if the term knows its own rows.
    differences: Option<Rc<Differences<'a>>>,
}

/// How close is close. The objective is quadratic in the error, so the unknowns get half its digits,
/// and one more.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub(crate) objective: f64,
    pub(crate) unknown: f64,
}

impl Accuracy {
    pub(crate) fn of(tolerance: f64) -> Self {
        Self { objective: tolerance, unknown: (0.1 * tolerance.sqrt()).max(tolerance) }
    }
}

impl<'a> LocalModel<'a> {
    /// The rows alone, from f itself if it knows them.
    pub(crate) fn rows_at(problem: &'a Problem<'a>, point: &[f64]) -> Linearisation<'a> {
        problem.linearisation(point).unwrap_or_else(|| Self::at(problem, point.to_vec()).rows)
    }

    pub(crate) fn at(problem: &'a Problem<'a>, point: Vec<f64>) -> Self {
        Self::with(problem, point, ScaleSource::Search(0.0))
    }

    /// The scales of the finite differences, if there are any and `point` is near enough to keep them.
    pub(crate) fn scales_for(&self, point: &[f64]) -> Option<ScaleSource> {
        let differences = self.differences.as_ref()?;
        let near = |at: usize| self.is_short_at(at, point[at] - self.point[at], NEARBY);
        (0..point.len()).all(near).then(|| ScaleSource::Known(differences.scales()))
    }

    pub(crate) fn with(problem: &'a Problem<'a>, point: Vec<f64>, scales: ScaleSource) -> Self {
        let (gradient, objective) = (problem.gradient(&point), problem.objective(&point));
        let (mut rows, differences) = match problem.linearisation(&point) {
            Some(rows) => (rows, None),
            None => {
                let differences = Differences::measure(problem, &point, &gradient, scales);
                (differences.rows(), Some(differences))
            }
        };
        for (rounding, entry) in rows.rounding.iter_mut().zip(&rows.diagonal) {
            *rounding += UNDERFLOW * entry.max(1.0);
        }
        if differences.is_none() && !problem.is_quadratic() {
            for at in (0..point.len()).filter(|&at| rows.diagonal[at] == 0.0) {
                rows.rounding[at] += DRIFT * rows.loads[at];
            }
        }
        Self { point, gradient, objective, rows, differences }
    }

    /// The gradients that it took to set this up.
    pub(crate) fn cost(&self) -> f64 {
        self.differences.as_ref().map_or(4.0, |differences| differences.cost as f64)
    }

    /// Whether the term told its rows itself.
    pub(crate) fn is_exact(&self) -> bool {
        self.differences.is_none()
    }

    /// How much of the objective's slope along `direction` may be the rounding of single rows.
    pub(crate) fn rounding_along(&self, direction: &[f64]) -> f64 {
        magnitude(&self.rows.rounding, direction)
    }

    /// The same from samples, where the rows had to be measured.
    pub(crate) fn measured_error_along(&self, direction: &[f64]) -> f64 {
        self.differences.as_ref().map_or(0.0, |differences| differences.error_along(direction))
    }

    /// `Σ H_ii d_i²`.
    pub(crate) fn diagonal_energy(&self, direction: &[f64]) -> f64 {
        self.rows.diagonal.iter().zip(direction).map(|(entry, part)| entry * part * part).sum()
    }

    /// The least `dᵀHd` that can be told from zero.
    pub(crate) fn least_energy(&self, direction: &[f64]) -> f64 {
        match &self.differences {
            Some(differences) => differences.error_of_energy(direction),
            None => self.rows.resolution * self.diagonal_energy(direction),
        }
    }

    pub(crate) fn energy(&self, direction: &[f64]) -> f64 {
        let mut product = vec![0.0; direction.len()];
        self.rows.hessian.apply(direction, &mut product);
        dot(direction, &product)
    }

    /// Whether a move of the unknown at `at` is small beside the summands of its own row. That holds or
    /// fails whatever the units, and lets an unknown be zero by cancellation.
    pub(crate) fn is_short_at(&self, at: usize, length: f64, accuracy: Accuracy) -> bool {
        let Linearisation { diagonal, sizes, loads, .. } = &self.rows;
        let allowed = accuracy.unknown * sizes[at] + accuracy.objective * loads[at];
        length.abs() <= accuracy.unknown * self.point[at].abs()
            || (diagonal[at] > 0.0 && diagonal[at] * length.abs() <= allowed)
    }

    pub(crate) fn is_short(&self, step: &[f64], accuracy: Accuracy) -> bool {
        step.iter().enumerate().all(|(at, &length)| self.is_short_at(at, length, accuracy))
    }

    /// Whether each entry of the `residual` is small beside its row. Where the Hessian is only measured, that
    /// guards against a step that is short because a curvature was overrated.
    pub(super) fn is_balanced(&self, residual: &[f64], accuracy: Accuracy) -> bool {
        self.is_exact() || self.are_within(residual, accuracy.objective)
    }

    /// Whether each entry of the `residual` is about the rounding of its row.
    pub(crate) fn has_only_noise(&self, residual: &[f64]) -> bool {
        self.are_within(residual, NOISE_MARGIN * f64::EPSILON)
    }

    fn are_within(&self, residual: &[f64], share: f64) -> bool {
        residual.iter().enumerate().all(|(at, value)| {
            let noise = self.differences.as_ref().map_or(0.0, |differences| differences.noise(at));
            value.abs()
                <= share * (self.rows.sizes[at] + self.rows.loads[at]) + NOISE_MARGIN * noise
        })
    }

    /// Whether the objective here and one that is higher by `gap` count as the same.
    pub(crate) fn is_level(&self, gap: f64, accuracy: Accuracy) -> bool {
        let rounding = STAGNATION_ERROR.powi(2) * magnitude(&self.rows.sizes, &self.point);
        gap <= accuracy.objective * self.objective.abs() + rounding + UNDERFLOW
    }

    /// Whether the rounding of the objective here is more than `converged` allows.
    pub(crate) fn has_lost_digits(&self, problem: &Problem<'_>, accuracy: Accuracy) -> bool {
        let rounding = f64::EPSILON * self.diagonal_energy(&self.point) / PROMISED;
        !problem.smooth().facts().well_posed && !self.is_level(rounding, accuracy)
    }

    /// What counts of the rounding of the objective at `other`, if that is far larger than here. It is so for a
    /// point far out in the null space of a matrix, which nothing can vouch for.
    pub(crate) fn rounding_at(&self, problem: &Problem<'_>, other: &[f64]) -> f64 {
        let (here, there) = (self.diagonal_energy(&self.point), self.diagonal_energy(other));
        let is_far = !problem.smooth().facts().well_posed && there > NOISE_MARGIN * here;
        if is_far { f64::EPSILON * there / PROMISED } else { 0.0 }
    }

    /// Whether a step to `other` has gone so far along a null space that the objective loses its digits, and has fallen
    /// by no more than its rounding there.
    pub(crate) fn is_adrift(
        &self,
        problem: &Problem<'_>,
        other: &[f64],
        accuracy: Accuracy,
    ) -> bool {
        let rounding = if self.is_exact() { 0.0 } else { self.rounding_at(problem, other) };
        !self.is_level(rounding, accuracy)
            && -problem.change(&self.point, other) <= NOISE_MARGIN * rounding
    }

    /// Whether the slope that the `residual` has towards `other` is more than the noise of differences.
    pub(crate) fn has_real_slope(&self, residual: &[f64], other: &[f64]) -> bool {
        let step: Vec<f64> = other.iter().zip(&self.point).map(|(new, old)| new - old).collect();
        dot(residual, &step)
            > NOISE_MARGIN * (self.measured_error_along(&step) + self.rounding_along(&step))
    }

    /// The objective at `other` less that here, by the trapezoidal rule. Unlike a difference of two
    /// values it keeps its digits however near `other` is, and a convex term cannot double it.
    pub(crate) fn height_of(&self, problem: &Problem<'_>, other: &[f64]) -> f64 {
        let slopes = problem.gradient(other);
        let part = |at: usize| (slopes[at] + self.gradient[at]) * (other[at] - self.point[at]);
        0.5 * (0..other.len()).map(part).sum::<f64>() + problem.change_of_g(&self.point, other)
    }
}
