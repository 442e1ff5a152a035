//! The unknowns that a correction may move.

use super::release::Released;
use crate::terms::prox::Separable;

#[derive(Default)]
pub(super) struct FreeSet {
    pub(super) free: Vec<bool>,
    /// Which of them lie above their kinks.
    positive: Vec<bool>,
    /// Minus the slope of f + g in each of them, and zero in the others.
    pub(super) forces: Vec<f64>,
}

impl FreeSet {
    /// Takes the unknowns that no bound or kink holds, where f has this `gradient`, and the `released` ones.
    pub(super) fn choose(
        &mut self,
        pieces: &Separable,
        point: &[f64],
        gradient: &[f64],
        released: &[Released],
    ) {
        let n = point.len();
        self.free.resize(n, false);
        self.positive.resize(n, false);
        self.forces.resize(n, 0.0);
        let outputs = self.free.iter_mut().zip(&mut self.positive).zip(&mut self.forces);
        for (at, (((free, positive), force), (&value, &slope))) in
            outputs.zip(point.iter().zip(gradient)).enumerate()
        {
            let piece = pieces.piece(at);
            (*free, *positive) = (piece.is_inside(value), value > 0.0);
            *force = if *free { -(slope + piece.side(*positive).slope) } else { 0.0 };
        }
        for &Released { at, up } in released {
            if !self.free[at] {
                let positive = point[at] > 0.0 || (point[at] == 0.0 && up);
                (self.free[at], self.positive[at]) = (true, positive);
                self.forces[at] = -(gradient[at] + pieces.piece(at).side(positive).slope);
            }
        }
    }

    /// Writes `point + length · step`, where each unknown stops at its bound or kink. Returns how many do.
    pub(super) fn project(
        &self,
        pieces: &Separable,
        point: &[f64],
        (length, step): (f64, &[f64]),
        moved: &mut [f64],
    ) -> usize {
        let mut stopped = 0;
        let inputs = point.iter().zip(step).zip(&self.positive);
        for (at, (moved, ((&value, &part), &positive))) in moved.iter_mut().zip(inputs).enumerate()
        {
            let (side, aim) = (pieces.piece(at).side(positive), value + length * part);
            *moved = if aim < side.lower {
                side.lower
            } else if aim > side.upper {
                side.upper
            } else {
                aim
            };
            stopped += usize::from(*moved != aim);
        }
        stopped
    }

    /// The unknown that is the first to stop on the way to `point + step`.
    pub(super) fn first_stop(
        &self,
        pieces: &Separable,
        point: &[f64],
        step: &[f64],
    ) -> Option<Stop> {
        let stop = |(at, &part): (usize, &f64)| {
            let side = pieces.piece(at).side(self.positive[at]);
            let value = if part < 0.0 { side.lower } else { side.upper };
            Stop { at, value, length: (value - point[at]) / part }
        };
        let stops = step.iter().enumerate().filter(|(_, part)| **part != 0.0).map(stop);
        stops.filter(|stop| stop.length < 1.0).min_by(|a, b| a.length.total_cmp(&b.length))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Stop {
    pub(super) at: usize,
    /// Its bound or kink.
    pub(super) value: f64,
    /// The share of the step that leads there.
    pub(super) length: f64,
}
