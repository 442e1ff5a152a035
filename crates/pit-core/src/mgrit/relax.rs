//! Relaxation: stepping through all intervals of a level at once.

use rayon::prelude::*;

use super::hierarchy::{Hierarchy, PASS_GRAIN};
use super::level::Level;
use crate::run::Context;
use crate::support::{Scratch, add_scaled};

/// What a sweep of a coarse level does to the points it passes, the finer level's C-points.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Correction {
    Nothing,
    Overwrite,
    Add,
}

impl Correction {
    fn apply(self, state: &[f64], point: &mut [f64]) {
        match self {
            Self::Nothing => {}
            Self::Overwrite => point.copy_from_slice(state),
            Self::Add => add_scaled(point, 1.0, state),
        }
    }
}

impl Hierarchy<'_> {
    /// F-relaxation, with one step more: `reached` becomes what C-relaxation would assign.
    pub(crate) fn f_relax(&mut self, depth: usize) {
        self.sweep(depth, Correction::Nothing);
        self.count(depth, self.levels[depth].intervals() * self.levels[depth].coarsening);
    }

    /// F-relaxation of a coarse level that hands all its points to the level above.
    pub(crate) fn interpolate(&mut self, depth: usize, correction: Correction) {
        self.sweep(depth, correction);
        self.count(depth, self.levels[depth].steps - self.levels[depth].intervals());
    }

    /// Moves each C-point to where the last sweep arrived, or by the weight's share of the way.
    pub(crate) fn c_relax(&mut self, depth: usize) {
        let (level, weight) = (&mut self.levels[depth], self.settings.c_weight);
        let points = level.points[self.context.dimension..].par_chunks_mut(PASS_GRAIN);
        points.zip(level.reached.par_chunks(PASS_GRAIN)).for_each(|(points, reached)| {
            if weight == 1.0 {
                return points.copy_from_slice(reached);
            }
            for (point, reached) in points.iter_mut().zip(reached) {
                *point += weight * (reached - *point);
            }
        });
    }

    /// An interval may straddle ranks. Each rank therefore first steps from its last C-point to the
    /// end of its share and sends that state on; it turns last to the interval at its start.
    fn sweep(&mut self, depth: usize, correction: Correction) {
        let (context, ranks, n) = (self.context, self.ranks, self.context.dimension);
        let (finer, rest) = self.levels.split_at_mut(depth);
        let level = &mut rest[0];
        let (forcing, finer_points) = match finer.last_mut() {
            Some(finer) => (&finer.reached[..], &mut finer.points[n..]),
            None => (&[][..], &mut [][..]),
        };
        let mut reached = std::mem::take(&mut level.reached);
        let sweep = Sweep { context, level, forcing, correction };
        let (share, m, owned) = (level.share, level.coarsening, level.owned());
        let last_point = (share.end / m * m).max(share.start);
        let (corrected, corrected_tail) = split(finer_points, (last_point - share.start) * n);

        let mut boundary = Scratch::copy_of(&level.points[owned * n..]);
        if owned == 0 {
            share.receive(ranks, &mut boundary);
        }
        if share.has_right() || correction != Correction::Nothing {
            sweep.run(&mut boundary, last_point, share.end - last_point, corrected_tail);
        }
        share.send_while(ranks, &boundary, || {
            if owned == 0 {
                return;
            }
            // A whole first interval waits in full batches, a partial one alone.
            let aligned = share.start.is_multiple_of(m);
            let waiting = match (share.has_left(), aligned) {
                (false, _) => 0,
                (true, true) => (level.batch * rayon::current_num_threads()).min(owned),
                (true, false) => 1,
            };
            let middle = ((level.first_point() + waiting) * m).max(share.start);
            let (early, late) = reached.split_at_mut(waiting * n);
            let (corrected_early, corrected_late) = split(corrected, (middle - share.start) * n);
            sweep.intervals(late, &level.points[waiting * n..], middle, corrected_late, None);
            if waiting > 0 {
                let mut arrived = Scratch::new(n);
                share.receive(ranks, &mut arrived);
                sweep.intervals(early, &level.points, share.start, corrected_early, Some(&arrived));
            }
        });
        level.reached = reached;
    }
}

/// The fine level has no finer one, so its slices are empty wherever they are cut.
fn split(values: &mut [f64], at: usize) -> (&mut [f64], &mut [f64]) {
    values.split_at_mut(at.min(values.len()))
}

/// The part of a sweep that threads share.
struct Sweep<'a> {
    context: &'a Context<'a>,
    level: &'a Level<'a>,
    /// What is added after each step of this rank's share; empty on the fine level.
    forcing: &'a [f64],
    correction: Correction,
}

impl Sweep<'_> {
    /// Fills `ends` by stepping from `points`, the first of them at point `first`, to the next
    /// C-points. `arrived` stands in for the first point when a neighbour owns that.
    fn intervals(
        &self,
        ends: &mut [f64],
        points: &[f64],
        first: usize,
        corrected: &mut [f64],
        arrived: Option<&[f64]>,
    ) {
        let (n, m, batch) = (self.context.dimension, self.level.coarsening, self.level.batch);
        let steps = m - first % m;
        let task = |(number, ends): (usize, &mut [f64]), corrected: &mut [f64]| {
            let points = &points[number * batch * n..];
            ends.copy_from_slice(&points[..ends.len()]);
            if let Some(arrived) = arrived.filter(|_| number == 0) {
                ends[..n].copy_from_slice(arrived);
            }
            let first = first + number * batch * m;
            if self.correction == Correction::Nothing {
                return self.run(ends, first, steps, corrected);
            }
            self.run(ends, first, steps - 1, corrected);
            for (point, corrected) in points[n..].chunks(n).zip(corrected.chunks_mut(steps * n)) {
                self.correction.apply(point, &mut corrected[(steps - 1) * n..]);
            }
        };
        let tasks = ends.par_chunks_mut(batch * n).enumerate();
        // Batches are long, so each must be free to move to a thread that has run out of them.
        let grain = self.level.batches_per_task();
        let tasks =
            tasks.with_min_len(grain).with_max_len(grain.max(self.level.owned() / (64 * batch)));
        if self.correction == Correction::Nothing {
            tasks.for_each(|ends| task(ends, &mut []));
        } else {
            let corrected = corrected.par_chunks_mut(batch * steps * n);
            tasks.zip(corrected).for_each(|(ends, corrected)| task(ends, corrected));
        }
    }

    /// Takes `steps` steps of states that are one interval apart, the first at point `first`.
    fn run(&self, states: &mut [f64], first: usize, steps: usize, corrected: &mut [f64]) {
        let (level, n, m) = (self.level, self.context.dimension, self.level.coarsening);
        let place = |step: usize| (level.index(first + step), m * level.operator.span);
        if self.forcing.is_empty() {
            return self.context.advance(level.operator, states, place(0), steps);
        }
        let forcing = &self.forcing[(first - level.share.start) * n..];
        for step in 0..steps {
            self.context.advance(level.operator, states, place(step), 1);
            for (lane, state) in states.chunks_exact_mut(n).enumerate() {
                let at = (lane * m + step) * n;
                add_scaled(state, 1.0, &forcing[at..at + n]);
                if self.correction != Correction::Nothing {
                    self.correction.apply(state, &mut corrected[at..at + n]);
                }
            }
        }
    }
}
