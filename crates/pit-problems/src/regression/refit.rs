//! Newton's method on columns that are nearly dependent, such as timestamps or powers of the year.
//!
//! Each step comes from a singular value decomposition of the free columns, and the margins are summed in twice the
//! precision. Bounds and l1 are met as in Lawson and Hanson's active set method (*Solving Least Squares
//! Problems*, 1974): a step ends where it catches an unknown, and at rest one is freed.

use std::collections::BTreeSet;

use pit_core::support::{add_scaled, dot, norm};
use pit_optim::internal::{Refit, RefitLimits, Segment, segment};
use pit_optim::prox::{Piece, Separable};

use super::design::Design;
use super::loss::Loss;
use super::singular::{DEPENDENT, Decomposition};
use crate::data::ColumnNames;

/// With a singular value below this share of the largest the Gram matrix has no digit left. Above it, that serves.
const NEARLY_DEPENDENT: f64 = 1e-8;
/// A slope is rounding if it is this share of its summands.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A row's curvature is taken to be at least this share of the most, so that every slope has a row to act on.
const LEAST_CURVATURE: f64 = 1e-8;
/// Rounds beside three for each unknown, which is Lawson and Hanson's limit.
const MOST_ROUNDS: usize = 100;
/// The columns are held this many times: as a matrix, as its factors, and as work space.
const COPIES: usize = 4;
/// A step that raises the objective is halved this often.
const HALVINGS: i32 = 40;
/// A note names the columns that have this share in a dependence, and at most so many.
const NAMED: (f64, usize) = (1e-3, 12);

pub(super) struct Refitting<'a, L> {
    pub(super) design: &'a Design,
    pub(super) loss: L,
    pub(super) pieces: &'a Separable,
    pub(super) names: &'a ColumnNames,
}

/// The least squares problem that Newton's step solves on the free columns.
struct Model {
    factors: Decomposition,
    /// The roots of the rows' curvatures.
    roots: Vec<f64>,
    /// The free unknowns' segments.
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

    /// Each row curves by at least this `share` of the most.
    fn model(&self, point: &[f64], segments: &[Option<Segment>], share: f64) -> Option<Model> {
        let (design, mut roots, mut residuals) = (self.design, Vec::new(), Vec::new());
        let least = share * self.loss.curvature(0.0);
        for (row, margin) in self.margins(point).into_iter().enumerate() {
            roots.push(design.mean_of(row, self.loss.curvature(margin).max(least)).sqrt());
            residuals.push(design.mean_of(row, self.loss.slope(margin)) / roots[row]);
        }
        let free: Vec<usize> = (0..point.len()).filter(|&at| segments[at].is_some()).collect();
        residuals.extend(free.iter().map(|&at| design.ridge[at].sqrt() * point[at]));
        let factors = Decomposition::new(design, &roots, free)?;
        let segments: Vec<Segment> = segments.iter().flatten().copied().collect();
        let slopes: Vec<f64> = segments.iter().map(|segment| segment.slope).collect();
        let mut coordinates = factors.coordinates(&residuals);
        coordinates
            .iter_mut()
            .zip(factors.with_slopes(&slopes))
            .for_each(|(own, other)| *own += other);
        factors.subtract(&coordinates, &mut residuals);
        let step = factors.coefficients(&coordinates).iter().map(|value| -value).collect();
        Some(Model {
            factors,
            roots,
            segments,
            step,
            gain: 0.5 * dot(&coordinates, &coordinates),
            residuals,
        })
    }

    /// The held unknowns that are pushed once the model's step is taken: how hard, as a share of the summands, and
    /// into which segment. A push within rounding may point either way, so it counts for both.
    fn pushed(
        &self,
        model: &Model,
        point: &[f64],
    ) -> impl Iterator<Item = (f64, (usize, Segment))> {
        let pushes = move |at: usize| {
            let parts = self
                .design
                .columns
                .row(at)
                .map(|(row, value)| value * model.roots[row] * model.residuals[row]);
            let own = self.design.ridge[at] * point[at];
            let (slope, size) =
                parts.fold((own, own.abs()), |(sum, size), part| (sum + part, size + part.abs()));
            [-ROUNDING, ROUNDING].into_iter().filter(move |_| size > 0.0).filter_map(move |error| {
                let segment = segment(self.pieces.piece(at), point[at], slope + error * size)?;
                Some(((slope + error * size + segment.slope).abs() / size, (at, segment)))
            })
        };
        let held = (0..point.len()).filter(|at| model.factors.columns.binary_search(at).is_err());
        held.flat_map(pushes)
    }

    /// A direction along dependent columns, in which the loss stays as it is and l1 falls.
    fn cheaper_combination(
        &self,
        Model { factors, segments, residuals, .. }: &Model,
    ) -> Option<Vec<f64>> {
        let (mut direction, rounding) = (vec![0.0; segments.len()], ROUNDING * norm(residuals));
        let slopes: Vec<f64> = segments.iter().map(|segment| segment.slope).collect();
        for combination in (factors.rank..segments.len()).map(|number| factors.combination(number))
        {
            let cost = dot(&combination, &slopes);
            add_scaled(
                &mut direction,
                if cost.abs() > rounding { -cost } else { 0.0 },
                &combination,
            );
        }
        (norm(&direction) > 0.0).then_some(direction)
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
        if L::QUADRATIC && length < longest && longest.is_finite() {
            return Some(moved(length));
        }
        let objective = self.objective(point);
        let mut trials = (0..HALVINGS).map(|halving| moved(length * 0.5_f64.powi(halving)));
        trials.find(|trial| self.objective(trial) < objective)
    }

    /// The part of the singular vector with this `number` that lies outside those that count, unless it is only the
    /// decomposition's error.
    fn beyond_rank(
        &self,
        Model { factors, roots, residuals, .. }: &Model,
        number: usize,
    ) -> Option<Vec<f64>> {
        let mut rest: Vec<f64> =
            self.product(factors, number).iter().zip(roots).map(|(own, root)| own * root).collect();
        rest.resize(residuals.len(), 0.0);
        // Of an exact dependence only that error is left, and at most this much of it lies outside.
        let stray = 0.5 * DEPENDENT / factors.share(factors.rank.saturating_sub(1)) * norm(&rest);
        factors.subtract(&factors.coordinates(&rest), &mut rest);
        (norm(&rest) > stray.max(DEPENDENT.powi(2))).then_some(rest)
    }

    /// What the objective could fall by along the combinations that count as zero, if the data is exact.
    fn hidden_gain(&self, model: &Model) -> f64 {
        let rests = (model.factors.rank..model.segments.len())
            .filter_map(|number| self.beyond_rank(model, number));
        rests.map(|rest| 0.5 * (dot(&rest, &model.residuals) / norm(&rest)).powi(2)).sum()
    }

    /// The numbers of the singular vectors that are nearly dependent, by more than the data's rounding. A column
    /// that only lies far from zero is not, if the intercept can take that up.
    fn nearly_dependent(&self, model: &Model) -> Vec<usize> {
        let (design, factors) = (self.design, &model.factors);
        let ones =
            design.intercept(&|at| self.pieces.piece(at) == Piece::FREE).map(|(_, ones)| ones);
        let spread = |&at: &usize| {
            let mut column = vec![0.0; design.offsets.len()];
            design.columns.row(at).for_each(|(row, value)| column[row] = value);
            if let Some(ones) = ones {
                let mean = dot(&column, ones) / dot(ones, ones);
                add_scaled(&mut column, -mean, ones);
            }
            norm(&column)
        };
        let spreads: Vec<f64> = factors.columns.iter().map(spread).collect();
        let is_near = |&number: &usize| {
            let parts: Vec<f64> = factors
                .combination(number)
                .iter()
                .zip(&spreads)
                .map(|(part, size)| part * size)
                .collect();
            norm(&self.product(factors, number)) < NEARLY_DEPENDENT * norm(&parts)
        };
        let is_real = |&number: &usize| {
            number < factors.rank
                || self.beyond_rank(model, number).is_some_and(|rest| norm(&rest) > 0.5 * DEPENDENT)
        };
        let small = (0..spreads.len()).filter(|&number| factors.share(number) < NEARLY_DEPENDENT);
        small.filter(is_near).filter(is_real).collect()
    }

    /// The data times the singular vector with this `number`.
    fn product(&self, factors: &Decomposition, number: usize) -> Vec<f64> {
        let mut combination = vec![0.0; self.design.ridge.len()];
        factors
            .columns
            .iter()
            .zip(factors.combination(number))
            .for_each(|(&at, part)| combination[at] = part);
        let of_row = |row: usize| {
            accurate_sum(0.0, self.design.rows.row(row).map(|(at, value)| (value, combination[at])))
        };
        (0..self.design.offsets.len()).map(of_row).collect()
    }

    /// The names of the columns in the singular vectors with these `numbers`.
    fn named(&self, factors: &Decomposition, numbers: Vec<usize>) -> String {
        let mut columns = BTreeSet::new();
        for number in numbers {
            let parts =
                factors.combination(number).into_iter().zip(&factors.norms).zip(&factors.columns);
            columns.extend(
                parts
                    .filter(|((part, size), _)| (part * *size).abs() >= NAMED.0)
                    .map(|(_, &at)| at),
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

    /// The segments of the unknowns that no bound or kink holds at `point`.
    fn segments(&self, point: &[f64]) -> Vec<Option<Segment>> {
        let inside = |(at, &value): (usize, &f64)| {
            segment(self.pieces.piece(at), value, 0.0)
                .filter(|own| own.lower < value && value < own.upper)
        };
        point.iter().enumerate().map(inside).collect()
    }

    /// The lowest point that can be found from `start`, or `None` if its free columns are not nearly dependent,
    /// or too many to factor.
    pub(super) fn run(&self, start: &[f64], limits: &RefitLimits<'_>) -> Option<Refit> {
        let (rows, mut segments) = (self.design.offsets.len(), self.segments(start));
        let free = segments.iter().flatten().count();
        let fits = |free: usize| {
            COPIES * 8 * (rows + free) * free <= limits.bytes
                && ((rows + free) * free * free) as f64 <= limits.work / 2.0
        };
        if !fits(free) {
            return None;
        }
        // Whether columns are dependent is a matter of the data alone, whatever the loss makes of each row.
        let mut model = self.model(start, &segments, 1.0)?;
        let mut near = self.nearly_dependent(&model);
        let tied: Vec<_> =
            self.pushed(&model, start).filter(|own| own.0 <= 2.0 * ROUNDING).collect();
        if near.is_empty()
            && !tied.is_empty()
            && free + tied.len() / 2 <= rows
            && fits(free + tied.len())
        {
            // A column that is held may be the one that the others nearly give.
            let mut all = segments.clone();
            tied.into_iter().for_each(|(_, (at, segment))| all[at] = Some(segment));
            model = self.model(start, &all, 1.0)?;
            near = self.nearly_dependent(&model);
        }
        near.first()?;
        let columns = self.named(&model.factors, near);
        let (mut point, mut freed, mut refused) = (start.to_vec(), None, Vec::new());
        let (mut work, mut hidden, mut gap) = (0.0, 0.0_f64, f64::INFINITY);
        for _ in 0..MOST_ROUNDS + 3 * start.len() {
            model = self.model(&point, &segments, LEAST_CURVATURE)?;
            work += (model.residuals.len() * model.segments.len().pow(2)) as f64;
            if work > limits.work || (limits.is_interrupted)() {
                break;
            }
            let is_worthwhile = model.gain > limits.tolerance * self.objective(&point);
            let lower =
                is_worthwhile.then(|| self.descend(&model, &point, &model.step, 1.0)).flatten();
            let lower = lower.or_else(|| {
                self.descend(&model, &point, &self.cheaper_combination(&model)?, f64::INFINITY)
            });
            if let Some(lower) = lower {
                (point, freed, refused, hidden) = (lower, None, Vec::new(), 0.0);
            } else {
                hidden = hidden.max(self.hidden_gain(&model));
                let open = self.pushed(&model, &point).filter(|(_, side)| !refused.contains(side));
                let hardest = open.max_by(|one, other| one.0.total_cmp(&other.0));
                if let Some(side) = freed.take() {
                    refused.push(side);
                } else if let Some((_, side)) = hardest {
                    freed = Some(side);
                } else {
                    gap = model.gain + hidden;
                    break;
                }
            }
            segments = self.segments(&point);
            if let Some((at, segment)) = freed {
                segments[at] = Some(segment);
            }
        }
        Some(Refit { objective: self.objective(&point), point, gap, columns })
    }
}
