//! A face of a separable term: the unknowns that are free to move, each on a segment where g is linear. The others are
//! the active set (Nocedal and Wright, Numerical Optimization, section 16.5). Every active-set method here works on one.

use super::piece::Segment;
use super::separable::Separable;

pub(crate) struct Face<'a> {
    pieces: &'a Separable,
    /// False where a bound or a kink holds the unknown.
    pub(crate) free: Vec<bool>,
    /// Which of the free unknowns move above their kinks.
    positive: Vec<bool>,
    /// The negative reduced gradient: minus the slope of f + g in each free unknown, and zero in the others.
    pub(crate) residual: Vec<f64>,
}

/// Where a step first meets a bound or a kink.
#[derive(Clone, Copy)]
pub(crate) struct Breakpoint {
    pub(crate) at: usize,
    /// The multiple of the step that leads there.
    pub(crate) length: f64,
}

impl<'a> Face<'a> {
    /// So many unknowns, all held.
    pub(crate) fn new(pieces: &'a Separable, dimension: usize) -> Self {
        let flags = || vec![false; dimension];
        Self { pieces, free: flags(), positive: flags(), residual: vec![0.0; dimension] }
    }

    /// The same in this one's storage.
    pub(crate) fn recycled(self, pieces: &Separable, dimension: usize) -> Face<'_> {
        let Self { mut free, mut positive, mut residual, .. } = self;
        free.clear();
        free.resize(dimension, false);
        positive.resize(dimension, false);
        residual.clear();
        residual.resize(dimension, 0.0);
        Face { pieces, free, positive, residual }
    }

    /// Frees exactly the unknowns of `point` that are at no bound or kink. There f has this `gradient`.
    pub(crate) fn free_inside(&mut self, point: &[f64], gradient: &[f64]) {
        let outputs = self.free.iter_mut().zip(&mut self.positive).zip(&mut self.residual);
        for (at, (((free, positive), residual), (&value, &slope))) in
            outputs.zip(point.iter().zip(gradient)).enumerate()
        {
            let piece = self.pieces.piece(at);
            (*free, *positive) = (piece.is_inside(value), value > 0.0);
            *residual = if *free { -(slope + piece.side(*positive).slope) } else { 0.0 };
        }
    }

    /// Frees the unknown `at`, in which f has this `slope`. From its kink it moves `up`, or else down.
    pub(crate) fn release(&mut self, at: usize, value: f64, slope: f64, up: bool) {
        (self.free[at], self.positive[at]) = (true, value > 0.0 || (value == 0.0 && up));
        self.set_slope(at, slope);
    }

    /// The same, unless the objective rises wherever it can move. Returns whether it has.
    pub(crate) fn release_if_pushed(&mut self, at: usize, value: f64, slope: f64) -> bool {
        let piece = self.pieces.piece(at);
        let is_pushed = !piece.holds(value, slope);
        if is_pushed {
            self.release(at, value, slope, slope + piece.above < 0.0);
        }
        is_pushed
    }

    pub(crate) fn hold(&mut self, at: usize) {
        (self.free[at], self.residual[at]) = (false, 0.0);
    }

    /// Takes in a new `slope` of f.
    pub(crate) fn set_slope(&mut self, at: usize, slope: f64) {
        self.residual[at] = self.segment(at).map_or(0.0, |segment| -(slope + segment.slope));
    }

    /// `None` for an unknown that is held.
    #[inline]
    pub(crate) fn segment(&self, at: usize) -> Option<Segment> {
        self.free[at].then(|| self.pieces.piece(at).side(self.positive[at]))
    }

    /// The multiple of `part` that takes the unknown `at` from `value` to its segment's end.
    pub(crate) fn room(&self, at: usize, value: f64, part: f64) -> f64 {
        let segment = self.segment(at).filter(|_| part.abs() > 0.0);
        segment.map_or(f64::INFINITY, |segment| (segment.end(part) - value) / part)
    }

    /// The ratio test along `step`.
    pub(crate) fn breakpoint(&self, point: &[f64], step: &[f64]) -> Option<Breakpoint> {
        let all = (0..point.len())
            .map(|at| Breakpoint { at, length: self.room(at, point[at], step[at]) });
        all.filter(|found| found.length < f64::INFINITY)
            .min_by(|a, b| a.length.total_cmp(&b.length))
    }

    /// The largest multiple of `step` that stays on the face.
    pub(crate) fn reach(&self, point: &[f64], step: &[f64]) -> f64 {
        self.breakpoint(point, step).map_or(f64::INFINITY, |first| first.length)
    }

    /// Adds `length · step` to `point`, where each unknown stops exactly at its segment's end. Returns how many would
    /// have gone beyond.
    pub(crate) fn advance(&self, point: &mut [f64], length: f64, step: &[f64]) -> usize {
        let mut stopped = 0;
        for (at, (value, &part)) in point.iter_mut().zip(step).enumerate() {
            let Some(segment) = self.segment(at) else { continue };
            let (aim, end) = (*value + length * part, segment.end(part));
            let arrives = part != 0.0 && (end - *value) / part <= length;
            *value = if arrives { end } else { segment.project(aim) };
            stopped += usize::from(*value != aim);
        }
        stopped
    }

    /// The same on a copy.
    pub(crate) fn moved(&self, point: &[f64], length: f64, step: &[f64]) -> Vec<f64> {
        let mut moved = point.to_vec();
        self.advance(&mut moved, length, step);
        moved
    }

    /// Whether `point` has a free unknown at the end of its segment.
    pub(crate) fn has_caught(&self, point: &[f64]) -> bool {
        let is_at_end =
            |at: usize, segment: Segment| point[at] <= segment.lower || point[at] >= segment.upper;
        (0..point.len()).any(|at| self.segment(at).is_some_and(|segment| is_at_end(at, segment)))
    }

    /// Holds the unknowns that `step` drives back into the bound or kink that they were freed from. False if
    /// there are none.
    pub(crate) fn hold_repelled(&mut self, point: &[f64], step: &[f64]) -> bool {
        let repelled: Vec<usize> =
            (0..point.len()).filter(|&at| self.room(at, point[at], step[at]) == 0.0).collect();
        repelled.iter().for_each(|&at| self.hold(at));
        !repelled.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::prox::separable::{bounds, l1};

    /// g = |u| on [−1, 0.3] in each unknown.
    fn pieces() -> Separable {
        l1(&[1.0]).unwrap().and(&bounds(&[-1.0], &[0.3]).unwrap()).unwrap()
    }

    #[test]
    fn an_unknown_is_free_if_the_objective_falls_along_it() {
        let pieces = pieces();
        let (point, slopes) = ([0.0, 0.0, 0.0, 0.3, 0.3, -0.5], [0.5, 3.0, -3.0, -2.0, 2.0, 0.25]);
        let mut face = Face::new(&pieces, 6);
        (0..6).for_each(|at| _ = face.release_if_pushed(at, point[at], slopes[at]));
        assert_eq!(face.free, [false, true, true, false, true, true]);
        assert_eq!(face.residual, [0.0, -2.0, 2.0, 0.0, -3.0, 0.75]);
        assert!(face.hold_repelled(&point, &[0.0, 1.0, 1.0, 0.0, -1.0, 1.0]));
        assert_eq!(face.free, [false, false, true, false, true, true]);
        face.free_inside(&point, &slopes);
        assert_eq!(face.residual, [0.0, 0.0, 0.0, 0.0, 0.0, 0.75]);
    }

    #[test]
    fn a_step_stops_exactly_at_each_bound_and_kink() {
        let pieces = pieces();
        let (point, step) = ([0.1, -0.5, -0.5, 0.0], [0.7, 1.0, -0.25, 9.0]);
        let mut face = Face::new(&pieces, 4);
        face.free_inside(&point, &[0.0; 4]);
        let first = face.breakpoint(&point, &step).unwrap();
        assert!(first.at == 0 && (first.length - 2.0 / 7.0).abs() < 1e-15);
        assert_eq!(face.moved(&point, first.length, &step)[0], 0.3);
        let mut moved = point;
        assert_eq!(face.advance(&mut moved, 1.0, &step), 2);
        assert_eq!(moved, [0.3, 0.0, -0.75, 0.0]);
        assert!(face.has_caught(&moved) && !face.has_caught(&point));
    }
}
