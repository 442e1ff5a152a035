//! The projected line search (Moré and Toraldo, SIAM J. Optim. 1, 1991). It reads slopes, which keep their digits near
//! a minimiser where values do not.

use pit_core::support::dot;

use super::budget::Budget;
use crate::certificate::{ENDLESS, is_finite};
use crate::terms::Problem;
use crate::terms::prox::Face;

/// A line search ends where this share of the slope is left.
const FLATTENED: f64 = 0.25;
/// This only bounds a search that makes no progress. Bisection alone uses up the digits of a length in 53.
const MOST_TRIALS: usize = 100;
/// Trials along the path that bends at the ends of the segments.
const BENT_TRIALS: f64 = 10.0;
/// A path that curves away from a pole is halved down to this length.
const SHORTEST_CURVE: f64 = 1e-6;
/// It closes in on the pole by at most so many factors of e, which leaves a few digits of the way.
const MOST_E_FOLDS: f64 = 30.0;

pub(super) struct Search<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) face: &'a Face<'a>,
    pub(super) point: &'a [f64],
    pub(super) gradient: &'a [f64],
    /// Minus the objective's slopes on the face.
    pub(super) residual: &'a [f64],
}

impl Search<'_> {
    /// A lower point along `direction`, whose natural length is 1, or else the point itself.
    pub(super) fn along(&self, direction: &[f64], budget: &mut Budget<'_>) -> Vec<f64> {
        let Self { problem, face, point, .. } = *self;
        let movable = |at: usize| face.room(at, point[at], direction[at]) > 0.0;
        let direction: Vec<f64> =
            (0..point.len()).map(|at| if movable(at) { direction[at] } else { 0.0 }).collect();
        let reach = face.reach(point, &direction);
        if reach <= 1.0
            && let Some(inside) = self.short_of_poles(&direction, budget)
        {
            return inside;
        }
        let length = self.straight(&direction, reach, budget);
        let straight = face.moved(point, length, &direction);
        if length < reach || reach >= 1.0 {
            return straight;
        }
        // Going on past the first end catches many unknowns in one round.
        let (mut length, ratio) = (1.0, reach.powf(1.0 / BENT_TRIALS).clamp(1e-3, 0.5));
        while length > reach.max(1e-30) && budget.spend(2.0) {
            let bent = face.moved(point, length, &direction);
            if problem.change(&straight, &bent) < 0.0 {
                return bent;
            }
            length *= ratio;
        }
        straight
    }

    /// A lower point, if `direction` leads to bounds at which the gradient is infinite, as an entropy's is. No
    /// minimiser lies there, so those unknowns close in on them exponentially, which is exact for an entropy.
    fn short_of_poles(&self, direction: &[f64], budget: &mut Budget<'_>) -> Option<Vec<f64>> {
        let Self { problem, face, point, .. } = *self;
        if problem.is_quadratic() || problem.smooth().facts().well_posed {
            return None;
        }
        let ends = face.moved(point, 1.0, direction);
        budget.spend(1.0);
        let slopes = problem.gradient(&ends);
        let is_pole =
            |&at: &usize| !slopes[at].is_finite() && face.room(at, point[at], direction[at]) <= 1.0;
        let poles: Vec<usize> = (0..point.len()).filter(is_pole).collect();
        let mut length = 1.0;
        while !poles.is_empty() && length > SHORTEST_CURVE && budget.spend(2.0) {
            let mut curved = face.moved(point, length, direction);
            for &at in &poles {
                let way = point[at] - ends[at];
                let nearer =
                    ends[at] + way * (length * direction[at] / way).max(-MOST_E_FOLDS).exp();
                curved[at] = if nearer == ends[at] { point[at] } else { nearer };
            }
            if problem.objective(&curved) <= problem.objective(point)
                && is_finite(&problem.gradient(&curved))
            {
                return Some(curved);
            }
            length *= 0.5;
        }
        None
    }

    /// The length, at most `reach`, at which the slope along `direction` has about vanished.
    fn straight(&self, direction: &[f64], reach: f64, budget: &mut Budget<'_>) -> f64 {
        let Self { problem, face, point, .. } = *self;
        // Slopes are taken along a multiple of the direction in which they cannot underflow.
        let top = direction.iter().fold(f64::MIN_POSITIVE, |top, part| part.abs().max(top));
        let unit: Vec<f64> = direction.iter().map(|part| part / top).collect();
        let descent = dot(self.residual, &unit);
        if !(descent > 0.0 && descent.is_finite()) {
            return 0.0;
        }
        // Each end of the bracket has its length, and its slope as a share of the descent.
        let (mut low, mut high) = ((0.0, -1.0), (f64::INFINITY, f64::INFINITY));
        let (mut length, mut factor) = (reach.min(1.0), 2.0_f64);
        for _ in 0..MOST_TRIALS {
            let trial = face.moved(point, length, direction);
            budget.spend(1.0);
            let turns = problem.gradient(&trial).into_iter().zip(self.gradient).zip(&unit);
            let slope =
                turns.map(|((new, old), part)| (new - old) * part).sum::<f64>() / descent - 1.0;
            let exact = problem.is_quadratic();
            let outside = || !exact && !problem.smooth().value(&trial).is_finite();
            if slope <= 0.0 && !outside() {
                let endless = trial.iter().any(|value| value.abs() > ENDLESS);
                if slope >= -FLATTENED || length == reach || endless {
                    return length;
                }
                low = (length, slope);
            } else if slope.abs() <= FLATTENED && (exact || problem.change(point, &trial) <= 0.0) {
                return length;
            } else {
                high = (length, if slope > 0.0 { slope } else { f64::INFINITY });
            }
            let secant = low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1);
            length = if high.0.is_infinite() {
                (factor * length).min(reach)
            } else if low.0 == 0.0 {
                (0.99 * secant).max(high.0 / factor).min(high.0 / (factor / 2.0).max(1.01))
            } else {
                low.0.sqrt() * high.0.sqrt()
            };
            factor = (factor * factor).min(1e8);
        }
        low.0
    }
}
