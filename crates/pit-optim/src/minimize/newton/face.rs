//! The unknowns that are free to move from a point, and the stretch on which g is linear for each.

use super::local::LocalModel;
use crate::terms::Problem;
use crate::terms::prox::{Segment, Separable};

/// At least this many unknowns may leave their bounds or kinks at once.
const FEWEST_FREED: usize = 16;

pub(super) struct Face {
    /// `None` where a bound or a kink holds the unknown.
    pub(super) segments: Vec<Option<Segment>>,
    /// Minus the slope of f + g on the face. It is zero where that is only rounding, so that the
    /// noise of a large row cannot hide a small one.
    pub(super) forces: Vec<f64>,
    /// No unknown that is pushed off its bound or kink was kept there.
    pub(super) complete: bool,
    /// Rounding decides whether some unknown is pushed off its bound, or off a kink that is itself below rounding.
    pub(super) is_undecided: bool,
}

impl Face {
    /// With `freeing`, the unknowns that are pushed hardest leave their bounds and kinks. They at
    /// most double the face, since a wide problem is singular on a large one.
    pub(super) fn new(problem: &Problem<'_>, local: &LocalModel<'_>, freeing: bool) -> Self {
        let (n, pieces) = (local.point.len(), problem.pieces().unwrap_or(Separable::zero()));
        let (mut segments, mut forces, mut pushed) = (vec![None; n], vec![0.0; n], Vec::new());
        let mut is_undecided = false;
        for (at, (&value, &slope)) in local.point.iter().zip(&local.gradient).enumerate() {
            is_undecided |= slope != 0.0
                && slope.abs() <= local.rows.rounding[at]
                && !pieces.piece(at).is_inside(value);
            let Some(segment) = pieces.piece(at).segment(value, slope) else { continue };
            let force = -(slope + segment.slope);
            let real = force.abs() > local.rows.rounding[at];
            let inside = segment.lower < value && value < segment.upper;
            if real || inside {
                (segments[at], forces[at]) = (Some(segment), if real { force } else { 0.0 });
            }
            if real && !inside {
                pushed.push((force.abs() / local.rows.diagonal[at].max(0.0).sqrt(), at));
            }
        }
        let inside = segments.iter().flatten().count() - pushed.len();
        let allowed = if freeing { inside.max(FEWEST_FREED) } else { 0 };
        pushed.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for &(_, at) in pushed.iter().skip(allowed) {
            (segments[at], forces[at]) = (None, 0.0);
        }
        Self { segments, forces, complete: pushed.len() <= allowed, is_undecided }
    }

    /// Holds the unknowns that `direction` drives back into the bound or kink they were freed from. False if
    /// there are none.
    pub(super) fn hold_repelled(&mut self, point: &[f64], direction: &[f64]) -> bool {
        let repelled: Vec<usize> =
            (0..point.len()).filter(|&at| self.room(at, point[at], direction[at]) == 0.0).collect();
        for &at in &repelled {
            (self.segments[at], self.forces[at]) = (None, 0.0);
        }
        !repelled.is_empty()
    }

    /// The multiple of `part` that takes the unknown at `at` from `value` to its segment's end.
    pub(super) fn room(&self, at: usize, value: f64, part: f64) -> f64 {
        match self.segments[at] {
            Some(segment) if part > 0.0 => (segment.upper - value) / part,
            Some(segment) if part < 0.0 => (segment.lower - value) / part,
            _ => f64::INFINITY,
        }
    }

    /// The largest multiple of `direction` that stays on the face.
    pub(super) fn reach(&self, point: &[f64], direction: &[f64]) -> f64 {
        let rooms = (0..point.len()).map(|at| self.room(at, point[at], direction[at]));
        rooms.fold(f64::INFINITY, f64::min)
    }

    /// `point + length · direction`, where each unknown stops exactly at its segment's end.
    pub(super) fn moved(&self, point: &[f64], length: f64, direction: &[f64]) -> Vec<f64> {
        let entry = |at: usize| match self.segments[at] {
            Some(segment) if self.room(at, point[at], direction[at]) <= length => {
                if direction[at] > 0.0 { segment.upper } else { segment.lower }
            }
            Some(segment) => {
                (point[at] + length * direction[at]).clamp(segment.lower, segment.upper)
            }
            None => point[at],
        };
        (0..point.len()).map(entry).collect()
    }

    /// Whether `point` has an unknown of this face at the end of its segment.
    pub(super) fn has_caught(&self, point: &[f64]) -> bool {
        self.segments.iter().zip(point).any(|(segment, &value)| {
            segment.is_some_and(|segment| value <= segment.lower || value >= segment.upper)
        })
    }
}
