//! Newton's method on columns that are nearly dependent, such as timestamps or powers of the year.
//!
//! Each step comes from a QR factorisation of the free columns, and the margins are summed in twice the
//! precision. Bounds and l1 are met as in Lawson and Hanson's active set method (*Solving Least Squares
//! Problems*, 1974): a step ends where it catches an unknown, and at rest one is freed.

use pit_core::support::{dot, norm};
use pit_optim::internal::{Refit, RefitLimits, Segment, segment};
use pit_optim::prox::Separable;

use super::design::Design;
use super::loss::Loss;
use super::pivoted::{DEPENDENT, Pivoted};
use crate::data::ColumnNames;

/// With a pivot below this the Gram matrix has no digit left. Above it, that serves.
const NEARLY_DEPENDENT: f64 = 1e-8;
/// A slope is rounding if it is this share of its summands.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A row's curvature is taken to be at least this share of the most, so that every slope has a row to act on.
const LEAST_CURVATURE: f64 = 1e-8;
/// Rounds beside three for each unknown, which is Lawson and Hanson's limit.
const MOST_ROUNDS: usize = 100;
/// A step that raises the objective is halved this often.
const HALVINGS: i32 = 40;
/// A note names the columns that have this share of the largest part in a dependence, and at most so many.
const NAMED: (f64, usize) = (1e-3, 12);

pub(super) struct Refitting<'a, L> {
    pub(super) design: &'a Design,
    pub(super) loss: L,
    pub(super) pieces: &'a Separable,
    pub(super) names: &'a ColumnNames,
}

/// The least squares problem that Newton's step solves on the free columns.
struct Model {
    factors: Pivoted,
    /// The roots of the rows' curvatures.
    roots: Vec<f64>,
    /// The free unknowns' segments, in the order of the factors.
    segments: Vec<Segment>,
    step: Vec<f64>,
    /// What the step takes from the objective, and the weighted residuals that it leaves.
    gain: f64,
    residuals: Vec<f64>,
}

/// A sum of products, as if in twice the precision (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
fn accurate_sum(first: f64, factors: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut sum, mut lost) = (first, 0.0);
    for (left, right) in factors {
        let product = left * right;
        let next = sum + product;
        let added = next - sum;
        lost += (sum - (next - added)) + (product - added) + left.mul_add(right, -product);
        sum = next;
    }
    sum + lost
}

impl<L: Loss> Refitting<'_, L> {
    fn margins(&self, point: &[f64]) -> Vec<f64> {
        let margin = |(row, offset): (usize, &f64)| {
            accurate_sum(-offset, self.design.rows.row(row).map(|(at, value)| (value, point[at])))
        };
        self.design.offsets.iter().enumerate().map(margin).collect()
    }

    fn objective(&self, point: &[f64]) -> f64 {
        let loss = |(row, margin)| self.design.mean_of(row, self.loss.value(margin));
        let penalty = |(at, &value): (usize, &f64)| {
            let piece = self.pieces.piece(at);
            0.5 * self.design.ridge[at] * value * value
                + (piece.above * value).max(-piece.below * value)
        };
        let losses: f64 = self.margins(point).into_iter().enumerate().map(loss).sum();
        losses + point.iter().enumerate().map(penalty).sum::<f64>()
    }

    fn model(&self, point: &[f64], segments: &[Option<Segment>]) -> Model {
        let (design, mut roots, mut residuals) = (self.design, Vec::new(), Vec::new());
        let least = LEAST_CURVATURE * self.loss.curvature(0.0);
        for (row, margin) in self.margins(point).into_iter().enumerate() {
            roots.push(design.mean_of(row, self.loss.curvature(margin).max(least)).sqrt());
            residuals.push(design.mean_of(row, self.loss.slope(margin)) / roots[row]);
        }
        let free: Vec<usize> = (0..point.len()).filter(|&at| segments[at].is_some()).collect();
        residuals.extend(free.iter().map(|&at| design.ridge[at].sqrt() * point[at]));
        let factors = Pivoted::new(design, &roots, &free);
        let segments: Vec<Segment> =
            factors.columns.iter().filter_map(|&at| segments[at]).collect();
        let slopes: Vec<f64> = segments.iter().map(|segment| segment.slope).collect();
        let mut coordinates = factors.coordinates(&residuals);
        coordinates
            .iter_mut()
            .zip(factors.with_slopes(&slopes))
            .for_each(|(own, other)| *own += other);
        factors.subtract(&coordinates, &mut residuals);
        let mut step: Vec<f64> =
            factors.coefficients(&coordinates).iter().map(|value| -value).collect();
        step.resize(free.len(), 0.0);
        Model {
            factors,
            roots,
            segments,
            step,
            gain: 0.5 * dot(&coordinates, &coordinates),
            residuals,
        }
    }

    /// The slope of f in the unknown `at` once the model's step is taken, and its rounding.
    fn slope(&self, model: &Model, point: &[f64], at: usize) -> (f64, f64) {
        let parts = self
            .design
            .columns
            .row(at)
            .map(|(row, value)| value * model.roots[row] * model.residuals[row]);
        let own = self.design.ridge[at] * point[at];
        let (sum, size) =
            parts.fold((own, own.abs()), |(sum, size), part| (sum + part, size + part.abs()));
        (sum, ROUNDING * size)
    }

    /// The held unknown that is pushed hardest, with the segment that it would move in.
    fn most_pushed(
        &self,
        model: &Model,
        point: &[f64],
        is_held: impl Fn(usize) -> bool,
    ) -> Option<(usize, Segment)> {
        let pushed = |at: usize| {
            let (slope, rounding) = self.slope(model, point, at);
            let segment = segment(self.pieces.piece(at), point[at], slope)?;
            let push = (slope + segment.slope).abs() / rounding;
            (push > 1.0).then_some((push, at, segment))
        };
        let all = (0..point.len()).filter(|&at| is_held(at)).filter_map(pushed);
        all.max_by(|one, other| one.0.total_cmp(&other.0)).map(|(_, at, segment)| (at, segment))
    }

    /// A direction along dependent columns, in which the loss stays as it is and l1 falls.
    fn cheaper_combination(&self, model: &Model, point: &[f64]) -> Option<Vec<f64>> {
        (model.factors.rank..model.segments.len()).find_map(|place| {
            let (slope, rounding) = self.slope(model, point, model.factors.columns[place]);
            let combination = model.factors.dependence(place);
            let costs =
                combination.iter().zip(&model.segments).map(|(part, segment)| part * segment.slope);
            let cost: f64 = costs.sum();
            let is_real = (slope + model.segments[place].slope).abs() > rounding && cost != 0.0;
            is_real.then(|| combination.iter().map(|part| -part * cost.signum()).collect())
        })
    }

    /// A point along `direction`, at most `longest` times it away, that is lower or has caught an unknown.
    fn descend(
        &self,
        model: &Model,
        point: &[f64],
        direction: &[f64],
        longest: f64,
    ) -> Option<Vec<f64>> {
        let places = || model.factors.columns.iter().zip(&model.segments).zip(direction);
        let end =
            |segment: &Segment, part: f64| if part > 0.0 { segment.upper } else { segment.lower };
        let room = |((&at, segment), &part): ((&usize, &Segment), &f64)| {
            if part == 0.0 { f64::INFINITY } else { (end(segment, part) - point[at]) / part }
        };
        let moved = |length: f64| {
            let mut moved = point.to_vec();
            for place @ ((&at, segment), &part) in places() {
                let free = (point[at] + length * part).clamp(segment.lower, segment.upper);
                moved[at] = if room(place) <= length { end(segment, part) } else { free };
            }
            moved
        };
        let length = places().map(room).fold(longest, f64::min);
        if length == 0.0 || length.is_infinite() {
            return None;
        }
        // A parabola falls all the way to a bound, even if rounding hides that.
        if L::QUADRATIC && length < longest {
            return Some(moved(length));
        }
        let objective = self.objective(point);
        let mut trials = (0..HALVINGS).map(|halving| moved(length * 0.5_f64.powi(halving)));
        trials.find(|trial| self.objective(trial) < objective)
    }

    /// What the objective could fall by along the columns that count as dependent, if they were exact. With
    /// `is_strict` false, those are left out that differ from the others only by the data's rounding.
    fn gain_beyond_rank(&self, model: &Model, is_strict: bool) -> f64 {
        let Model { factors, roots, residuals, .. } = model;
        let gain = |place: usize| {
            let mut combination = vec![0.0; self.design.ridge.len()];
            factors
                .columns
                .iter()
                .zip(factors.dependence(place))
                .for_each(|(&at, part)| combination[at] = part);
            let of_row = |row: usize| {
                roots[row]
                    * accurate_sum(
                        0.0,
                        self.design.rows.row(row).map(|(at, value)| (value, combination[at])),
                    )
            };
            let mut rest: Vec<f64> = (0..roots.len()).map(of_row).collect();
            rest.resize(residuals.len(), 0.0);
            let whole = norm(&rest);
            factors.subtract(&factors.coordinates(&rest), &mut rest);
            // Of an exact dependence only the factors' error is left, and that lies among the others.
            let size = norm(&rest);
            let counts = size > 0.5 * whole.max(if is_strict { 0.0 } else { DEPENDENT });
            if counts { 0.5 * (dot(&rest, residuals) / size).powi(2) } else { 0.0 }
        };
        (factors.rank..factors.columns.len()).map(gain).fold(0.0, f64::max)
    }

    /// The names of the columns in the dependences that are not exact.
    fn named(&self, factors: &Pivoted) -> String {
        let is_near = |&place: &usize| {
            (1..=factors.rank).contains(&place) && factors.pivot(place) < NEARLY_DEPENDENT
        };
        let mut columns = std::collections::BTreeSet::new();
        for place in (0..factors.columns.len()).filter(is_near) {
            let parts = factors.dependence(place).into_iter().zip(&factors.norms);
            let parts: Vec<f64> = parts.map(|(part, size)| (part * size).abs()).collect();
            let least = NAMED.0 * parts.iter().copied().fold(0.0, f64::max);
            columns.extend(
                factors.columns.iter().zip(parts).filter(|own| own.1 >= least).map(|own| *own.0),
            );
        }
        let name = |&at: &usize| {
            if self.design.is_added_intercept(at) {
                "the intercept".to_owned()
            } else {
                self.names.shown(at)
            }
        };
        let names: Vec<String> = columns.iter().take(NAMED.1).map(name).collect();
        names.join(", ") + if columns.len() > NAMED.1 { " and more" } else { "" }
    }

    /// The lowest point that can be found from `start`, or `None` if its free columns are not nearly dependent,
    /// or too many to factor.
    pub(super) fn run(&self, start: &[f64], limits: &RefitLimits<'_>) -> Option<Refit> {
        let (n, rows) = (start.len(), self.design.offsets.len());
        let (mut point, mut freed, mut refused) = (start.to_vec(), None, Vec::new());
        let (mut is_near, mut work, mut rounds) = (false, 0.0, 0);
        loop {
            let inside = |at: usize| {
                let found = segment(self.pieces.piece(at), point[at], 0.0);
                found.filter(|own| own.lower < point[at] && point[at] < own.upper)
            };
            let mut segments: Vec<Option<Segment>> = (0..n).map(inside).collect();
            if let Some((at, segment)) = freed {
                segments[at] = Some(segment);
            }
            let free = segments.iter().flatten().count();
            // The matrix, its factors, and the basis.
            if rounds == 0 && (3 * 8 * (rows + free) * free > limits.bytes || free == 0) {
                return None;
            }
            (work, rounds) = (work + ((rows + free) * free * free) as f64, rounds + 1);
            let model = self.model(&point, &segments);
            let factors = &model.factors;
            let is_near_now =
                (0..factors.rank).any(|place| factors.pivot(place) < NEARLY_DEPENDENT);
            is_near |= is_near_now || self.gain_beyond_rank(&model, false) > 0.0;
            if !is_near {
                return None;
            }
            let objective = self.objective(&point);
            let refit = |gap| {
                Some(Refit { point: point.clone(), objective, gap, columns: self.named(factors) })
            };
            if work > limits.work || rounds > MOST_ROUNDS + 3 * n || (limits.is_interrupted)() {
                return refit(f64::INFINITY);
            }
            let is_worthwhile = model.gain > limits.tolerance * objective;
            let lower =
                is_worthwhile.then(|| self.descend(&model, &point, &model.step, 1.0)).flatten();
            let lower = lower.or_else(|| {
                let direction = self.cheaper_combination(&model, &point)?;
                self.descend(&model, &point, &direction, f64::INFINITY)
            });
            if let Some(lower) = lower {
                (point, freed, refused) = (lower, None, Vec::new());
            } else if let Some((at, _)) = freed.take() {
                refused.push(at);
            } else {
                freed = self.most_pushed(&model, &point, |at| {
                    segments[at].is_none() && !refused.contains(&at)
                });
                if freed.is_none() {
                    return refit(model.gain + self.gain_beyond_rank(&model, is_near_now));
                }
            }
        }
    }
}
