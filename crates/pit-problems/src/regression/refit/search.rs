//! The rounds of a refit, by the active set method of Lawson and Hanson (Solving Least Squares Problems, 1974, chapter
//! 23).

use std::rc::Rc;

use pit_optim::internal::{Segment, segment};
use pit_optim::structure::{Refit, RefitLimits};

use super::model::{Model, ROUNDING, Refitting};
use crate::regression::loss::Loss;

/// A row's curvature is taken to be at least this share of the most, so that every slope has a row to act on.
const LEAST_CURVATURE: f64 = 1e-8;
/// Rounds beside three for each unknown, which is Lawson and Hanson's limit.
const MOST_ROUNDS: usize = 100;
/// The columns are held this many times: as a matrix, as its factors, and as work space.
const COPIES: usize = 4;
/// A step that raises the objective is halved this often.
const HALVINGS: i32 = 40;

impl<L: Loss> Refitting<'_, L> {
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
        if length < longest && longest.is_finite() {
            // Going on past the first end crosses many kinks in one round.
            let mut across = point.to_vec();
            places().for_each(|((&at, _), part)| {
                across[at] = self.pieces.piece(at).project(point[at] + longest * part)
            });
            if self.objective(&across) < self.objective(&moved(length)).min(self.objective(point)) {
                return Some(across);
            }
            // A parabola falls all the way to a bound, even if rounding hides that.
            if L::QUADRATIC {
                return Some(moved(length));
            }
        }
        let objective = self.objective(point);
        let mut trials = (0..HALVINGS).map(|halving| moved(length * 0.5_f64.powi(halving)));
        trials.find(|trial| self.objective(trial) < objective)
    }

    /// The segments of the unknowns that no bound or kink holds at `point`.
    fn segments(&self, point: &[f64]) -> Vec<Option<Segment>> {
        let inside = |(at, &value): (usize, &f64)| {
            segment(self.pieces.piece(at), value, 0.0)
                .filter(|segment| segment.lower < value && value < segment.upper)
        };
        point.iter().enumerate().map(inside).collect()
    }

    /// The lowest point that can be found from `start`, or `None` if its free columns are not nearly dependent,
    /// or too many to factor.
    pub(crate) fn run(&self, start: &[f64], limits: &RefitLimits<'_>) -> Option<Refit> {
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
        let mut model = self.model(start, &segments, 1.0, None)?;
        let mut near = self.nearly_dependent(&model);
        let tied: Vec<_> =
            self.pushed(&model, start).filter(|push| push.0 <= 2.0 * ROUNDING).collect();
        if near.is_empty()
            && !tied.is_empty()
            && free + tied.len() / 2 <= rows
            && fits(free + tied.len())
        {
            // A column that is held may be the one that the others nearly give.
            let mut all = segments.clone();
            tied.into_iter().for_each(|(_, (at, segment))| all[at] = Some(segment));
            model = self.model(start, &all, 1.0, None)?;
            near = self.nearly_dependent(&model);
        }
        near.first()?;
        let columns = self.named(&model.factors, near);
        let (mut point, mut freed, mut refused) = (start.to_vec(), None, Vec::new());
        let (mut work, mut hidden, mut gap) = (0.0, 0.0_f64, f64::INFINITY);
        for _ in 0..MOST_ROUNDS + 3 * start.len() {
            let next = self.model(&point, &segments, LEAST_CURVATURE, Some(&model))?;
            if !Rc::ptr_eq(&next.factors, &model.factors) {
                work += (next.residuals.len() * next.segments.len().pow(2)) as f64;
            }
            model = next;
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
        let objective = self.objective(&point);
        Some(Refit::new(point, objective, gap, columns))
    }
}
