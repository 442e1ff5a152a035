//! The problem near one point, and the measure of what is close to that point.

use pit_core::support::dot;

use super::differences::{Differences, stride};
use crate::Problem;
use crate::anatomy::Rows;

/// Below this a gradient has lost digits to underflow.
const UNDERFLOW: f64 = f64::MIN_POSITIVE / f64::EPSILON;
/// An objective is within rounding of another if changing each unknown by this share explains the
/// difference. A method's iterates stop moving some thousand roundings from an exact fit.
const RESTING_ERROR: f64 = 1e4 * f64::EPSILON;

pub(crate) struct Local<'a> {
    pub(crate) point: Vec<f64>,
    pub(crate) gradient: Vec<f64>,
    pub(super) objective: f64,
    pub(crate) rows: Rows<'a>,
    /// Samples of the gradient's rounding error, if it had to be measured.
    errors: Vec<Vec<f64>>,
    /// The increments of the finite differences, if there are any.
    increments: Vec<f64>,
    /// The gradients that this took.
    pub(super) cost: f64,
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

impl<'a> Local<'a> {
    pub(crate) fn at(problem: &'a Problem<'a>, point: Vec<f64>) -> Self {
        let (gradient, objective) = (problem.gradient(&point), problem.objective(&point));
        let (mut rows, errors, increments, cost) = match problem.smooth().anatomy() {
            Some(anatomy) => (anatomy.rows(&point), Vec::new(), Vec::new(), 4.0),
            None => {
                let found = Differences::measure(problem, &point, &gradient);
                (found.rows, found.errors, found.increments, found.gradients_spent as f64)
            }
        };
        for (rounding, entry) in rows.rounding.iter_mut().zip(&rows.diagonal) {
            *rounding += UNDERFLOW * entry.max(1.0);
        }
        Self { point, gradient, objective, rows, errors, increments, cost }
    }

    /// How much of the objective's slope along `direction` may be the rounding of single rows.
    pub(super) fn rounding_along(&self, direction: &[f64]) -> f64 {
        magnitude(&self.rows.rounding, direction)
    }

    /// The same from the samples, which also show where the errors of several rows cancel.
    pub(super) fn measured_error_along(&self, direction: &[f64]) -> f64 {
        self.errors.iter().map(|error| dot(error, direction).abs()).sum()
    }

    /// `Σ H_ii d_i²`.
    pub(crate) fn diagonal_energy(&self, direction: &[f64]) -> f64 {
        self.rows.diagonal.iter().zip(direction).map(|(entry, part)| entry * part * part).sum()
    }

    /// The least `dᵀHd` that can be told from zero.
    pub(super) fn least_energy(&self, direction: &[f64]) -> f64 {
        if self.increments.is_empty() {
            return self.rows.resolution * self.diagonal_energy(direction);
        }
        self.measured_error_along(direction) / stride(&self.increments, direction)
    }

    pub(crate) fn energy(&self, direction: &[f64]) -> f64 {
        let mut product = vec![0.0; direction.len()];
        (self.rows.product)(direction, &mut product);
        dot(direction, &product)
    }

    /// Whether each entry of `step` is small beside the summands of its own row. That holds or fails
    /// whatever the units, and lets an unknown be zero by cancellation.
    pub(crate) fn is_short(&self, step: &[f64], accuracy: Accuracy) -> bool {
        let Rows { diagonal, sizes, loads, .. } = &self.rows;
        step.iter().enumerate().all(|(at, part)| {
            let allowed = accuracy.unknown * sizes[at] + accuracy.objective * loads[at];
            part.abs() <= accuracy.unknown * self.point[at].abs()
                || (diagonal[at] > 0.0 && diagonal[at] * part.abs() <= allowed)
        })
    }

    /// Whether the objective here and one that is higher by `gap` count as the same.
    pub(crate) fn is_level(&self, gap: f64, accuracy: Accuracy) -> bool {
        let rounding = RESTING_ERROR.powi(2) * magnitude(&self.rows.sizes, &self.point);
        gap <= accuracy.objective * self.objective.abs() + rounding + UNDERFLOW
    }

    /// The objective at `other` less that here, by the trapezoidal rule. Unlike a difference of two
    /// values it keeps its digits however near `other` is, and a convex term cannot double it.
    pub(crate) fn height_of(&self, problem: &Problem<'_>, other: &[f64]) -> f64 {
        let slopes = problem.gradient(other);
        let part = |at: usize| (slopes[at] + self.gradient[at]) * (other[at] - self.point[at]);
        0.5 * (0..other.len()).map(part).sum::<f64>() + problem.own_change(&self.point, other)
    }
}

/// `Σ weight |part|`.
pub(super) fn magnitude(weights: &[f64], direction: &[f64]) -> f64 {
    weights.iter().zip(direction).map(|(weight, part)| weight * part.abs()).sum()
}
