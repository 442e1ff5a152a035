//! The duality gap and the optimality residuals of a point u with multipliers y.
//!
//! f lies above its tangent at u, plus any curvature that it is known to have, and h lies above its tangent with the slope y.
//! The least value of that lower model is the dual objective. It is a sum over the unknowns and the rows, so the gap is too,
//! and no digits cancel. Where g lets the model fall for ever, the slope that does so is the dual residual.

use std::cell::LazyCell;

use pit_core::support::{add_scaled, dot, norm};

use super::local::LocalModel;
use super::proof::Proof;
use super::vectors::magnitude;
use crate::terms::prox::{Separable, value_near};
use crate::terms::{Problem, Proximable};

/// A row counts as at least this share of the largest, in balanced units. A row whose entries all vanish has no other scale.
pub(super) const LEAST_SHARE: f64 = 1e-4;
/// An objective that is zero by cancellation has no relative gap. Its gap may be this share of the parts that cancel.
const CANCELLED: f64 = 1e-12;
/// What a solve leaves in each residual, as a share of its summands.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A subgradient is taken from a prox that moves the point by this many times its size. That changes the given one by
/// little, and costs two digits.
const LONG_PROX: f64 = 100.0;

/// What is known of a problem's scales. An empty vector says nothing.
#[derive(Clone, Default)]
pub(crate) struct Scales {
    /// Units in which the unknowns are alike.
    pub(crate) units: Vec<f64>,
    /// Curvatures along the unknowns, without which f is still convex.
    pub(crate) convexity: Vec<f64>,
    /// A size for all slopes, in place of finite differences.
    pub(crate) slope: Option<f64>,
}

impl Scales {
    pub(super) fn unit(&self, at: usize) -> f64 {
        self.units.get(at).copied().unwrap_or(1.0)
    }

    /// The size of the summands of each row of `Ku`.
    pub(super) fn of_rows(&self, problem: &Problem<'_>, point: &[f64]) -> Vec<f64> {
        let largest =
            (0..point.len()).map(|at| (point[at] / self.unit(at)).abs()).fold(0.0, f64::max);
        let size = |at: usize| point[at].abs() + LEAST_SHARE * largest * self.unit(at);
        problem.composite.row_sizes(&Vec::from_iter((0..point.len()).map(size)))
    }

    /// Raises the `sizes` of the slopes in the same way.
    pub(super) fn of_slopes(&self, mut sizes: Vec<f64>) -> Vec<f64> {
        let largest =
            sizes.iter().enumerate().map(|(at, size)| size * self.unit(at)).fold(0.0, f64::max);
        sizes
            .iter_mut()
            .enumerate()
            .for_each(|(at, size)| *size += LEAST_SHARE * largest / self.unit(at));
        sizes
    }
}

/// By how much each diagonal entry of a constant Hessian outweighs its row, if all do (Gershgorin).
pub(crate) fn strong_convexity(problem: &Problem<'_>) -> Option<Vec<f64>> {
    if let Some(least) = problem.least_eigenvalue() {
        return Some(vec![least; problem.dimension()]);
    }
    let form = problem
        .smooth()
        .quadratic_form()
        .filter(|form| form.weights.is_empty() && form.equations.is_none())?;
    let mut entries = Vec::new();
    let excess = |row: usize| {
        entries.clear();
        form.hessian.append_row(row, &mut entries);
        let excess: f64 =
            entries.iter().map(|&(at, value)| if at == row { value } else { -value.abs() }).sum();
        (excess > 0.0).then_some(excess)
    };
    (0..problem.dimension()).map(excess).collect()
}

pub(crate) struct Optimality {
    pub(crate) objective: f64,
    /// Those of the scaled rows, and those of g. They are subgradients of h and of g, near the point.
    pub(crate) multipliers: Vec<f64>,
    pub(crate) multipliers_of_g: Vec<f64>,
    pub(crate) gap: f64,
    rounding: f64,
    /// The largest share of its row's size by which a constraint is violated, and the same for a slope.
    pub(crate) primal_residual: f64,
    pub(crate) dual_residual: f64,
}

/// The larger of two, or NaN if either is.
fn larger(one: f64, other: f64) -> f64 {
    if one > other || one.is_nan() { one } else { other }
}

fn share(part: f64, size: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part.abs() / size }
}

/// Replaces `slope` by a near subgradient of the `term`, and returns how far the term at `point` lies above that tangent.
fn height_above_tangent(term: &dyn Proximable, point: &[f64], slope: &mut [f64]) -> f64 {
    let ratio = LONG_PROX * norm(point) / norm(slope);
    let length = if ratio.is_normal() { ratio } else { 1.0 };
    let mut shifted = point.to_vec();
    add_scaled(&mut shifted, length, slope);
    let mut near = shifted.clone();
    term.prox(length, &mut near);
    slope
        .iter_mut()
        .zip(shifted.iter().zip(&near))
        .for_each(|(slope, (from, to))| *slope = (from - to) / length);
    let height = value_near(term, point) - value_near(term, &near);
    add_scaled(&mut near, -1.0, point);
    larger(height + dot(slope, &near), 0.0)
}

impl Optimality {
    /// At a `point` in the domain of g, with its `objective`. A slope within the `tolerance` of its size may count as a residual.
    pub(crate) fn at(
        problem: &Problem<'_>,
        (point, objective): (&[f64], f64),
        multipliers: &[f64],
        scales: &Scales,
        tolerance: f64,
    ) -> Self {
        let mut found = Self {
            objective,
            multipliers: multipliers.to_vec(),
            multipliers_of_g: Vec::new(),
            gap: 0.0,
            rounding: 0.0,
            primal_residual: 0.0,
            dual_residual: 0.0,
        };
        if !problem.composite.is_empty() {
            found.add_rows(problem, point, scales);
        }
        found.add_unknowns(problem, point, scales, tolerance);
        let is_open =
            found.gap > tolerance * found.objective.abs() && found.primal_residual <= tolerance;
        if is_open && !problem.composite.is_empty() && scales.convexity.is_empty() {
            found.allow_for_zero(problem, point);
        }
        found
    }

    fn add_rows(&mut self, problem: &Problem<'_>, point: &[f64], scales: &Scales) {
        let (composite, image) = (&problem.composite, problem.composite.image(point));
        let mut nearest = image.to_vec();
        composite.project(&mut nearest);
        for block in &composite.blocks {
            let (values, multipliers) =
                (&nearest[block.rows.clone()], &mut self.multipliers[block.rows.clone()]);
            let Some(pieces) = block.separable() else {
                self.gap += height_above_tangent(block, values, multipliers);
                continue;
            };
            for (at, (multiplier, &value)) in multipliers.iter_mut().zip(values).enumerate() {
                *multiplier = -pieces.piece(at).bounded_slope(-*multiplier);
                self.gap += pieces.piece(at).largest_fall(value, -*multiplier, 0.0);
            }
        }
        let sizes = scales.of_rows(problem, point);
        for (row, size) in sizes.iter().enumerate() {
            let violation = (image[row] - nearest[row]).abs();
            self.gap += self.multipliers[row].abs() * violation;
            self.primal_residual =
                larger(self.primal_residual, share(violation, size + nearest[row].abs()));
        }
    }

    fn add_unknowns(
        &mut self,
        problem: &Problem<'_>,
        point: &[f64],
        scales: &Scales,
        tolerance: f64,
    ) {
        let mut slopes = problem.lagrangian_gradient(point, &self.multipliers);
        let pieces = problem.pieces().unwrap_or(Separable::zero());
        let has_rows = !problem.composite.is_empty();
        if let Some(term) = problem.proximable().filter(|_| !problem.is_separable()) {
            self.multipliers_of_g = slopes.iter().map(|slope| -slope).collect();
            self.gap += height_above_tangent(term, point, &mut self.multipliers_of_g);
            add_scaled(&mut slopes, 1.0, &self.multipliers_of_g);
        }
        let model = problem.smooth().linear_model();
        let curvature = |at: usize| {
            scales
                .convexity
                .get(at)
                .copied()
                .unwrap_or_else(|| model.map_or(0.0, |it| it.ridge(at)))
        };
        if model.is_some() && problem.composite.is_empty() && problem.is_separable() {
            let loss = self.objective - pieces.value(point);
            self.gap += loss * shrink_loss(problem, point, &mut slopes, curvature);
        }
        let sizes = LazyCell::new(|| slope_sizes(problem, point, &self.multipliers, scales));
        for (at, (&slope, &value)) in slopes.iter().zip(point).enumerate() {
            let (piece, curvature) = (pieces.piece(at), curvature(at));
            let least = piece.least_slope(value, slope);
            if least == 0.0 && !has_rows {
                continue;
            }
            let bounded = if curvature > 0.0 { slope } else { piece.bounded_slope(slope) };
            let (mut fall, mut residual) =
                (piece.largest_fall(value, bounded, curvature), slope - bounded);
            // Even rounding would fall a long way to a far bound.
            let may_be_small = curvature == 0.0
                && (fall > 2.0 * (least * value).abs() || (has_rows && least != 0.0));
            let is_small = may_be_small && least.abs() <= tolerance * sizes[at];
            if is_small {
                (fall, residual) = (0.0, least);
            }
            if has_rows && problem.is_separable() {
                self.multipliers_of_g.push(if is_small || curvature > 0.0 {
                    least - slope
                } else {
                    -bounded
                });
            }
            self.gap += fall + (residual * value).abs();
            if residual != 0.0 {
                self.dual_residual = larger(self.dual_residual, share(residual, sizes[at]));
            }
        }
    }

    /// An objective of zero has no relative gap either. Such a point must be right to the rounding of f. But not all of that
    /// may count, since a point far out in a null space has as much rounding as it likes.
    fn allow_for_zero(&mut self, problem: &Problem<'_>, point: &[f64]) {
        let rows = LocalModel::rows_at(problem, point);
        let (summands, loads) = (magnitude(&rows.sizes, point), magnitude(&rows.loads, point));
        self.rounding += CANCELLED * dot(&problem.gradient(point), point).abs();
        if problem.smooth().linear_model().is_some() {
            // A loss is never negative, and its rounding is that of its residuals, squared.
            if self.objective <= CANCELLED.powi(2) * summands {
                (self.gap, self.rounding, self.dual_residual) =
                    (self.objective, self.objective, 0.0);
            }
        } else if loads == 0.0 {
            self.rounding += ROUNDING * summands;
        }
    }

    /// The largest of the two residuals and the relative gap.
    pub(crate) fn error(&self) -> f64 {
        let gap = share(larger(self.gap - self.rounding, 0.0), self.objective.abs());
        let error = larger(gap, larger(self.primal_residual, self.dual_residual));
        if error.is_nan() || !self.objective.is_finite() { f64::INFINITY } else { error }
    }

    pub(crate) fn proof(&self, tolerance: f64) -> Option<Proof> {
        Proof::minimiser_if(self.error() <= tolerance)
    }
}

/// The size of the summands of each entry of `∇f + Kᵀy`.
fn slope_sizes(
    problem: &Problem<'_>,
    point: &[f64],
    multipliers: &[f64],
    scales: &Scales,
) -> Vec<f64> {
    let mut sizes = match scales.slope {
        Some(size) => vec![size; point.len()],
        None => {
            let rows = LocalModel::rows_at(problem, point);
            rows.sizes.iter().zip(&rows.loads).map(|(size, load)| size + load).collect()
        }
    };
    problem.composite.add_column_sizes(multipliers, &mut sizes);
    scales.of_slopes(sizes)
}

/// A loss is never negative, so it also lies above any share of its tangent. This takes the largest share whose `slopes` l1
/// can hold, and returns the share that is given up.
fn shrink_loss(
    problem: &Problem<'_>,
    point: &[f64],
    slopes: &mut [f64],
    ridge: impl Fn(usize) -> f64,
) -> f64 {
    let held = |(at, &slope): (usize, &f64)| {
        problem.piece(at).map_or(1.0, |piece| piece.bounded_slope(slope) / slope)
    };
    let shares = slopes.iter().enumerate().filter(|(at, _)| ridge(*at) == 0.0).map(held);
    // The margin keeps the products within the weights.
    let Some(share) = shares
        .filter(|share| 0.0 < *share && *share < 1.0)
        .reduce(f64::min)
        .map(|it| it * (1.0 - 2.0 * f64::EPSILON))
    else {
        return 0.0;
    };
    for (at, slope) in slopes.iter_mut().enumerate() {
        *slope = share * *slope + (1.0 - share) * ridge(at) * point[at];
    }
    1.0 - share
}
