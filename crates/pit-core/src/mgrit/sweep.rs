//! The part of a sweep that threads share.

use rayon::prelude::*;

use super::level::Level;
use crate::error::StepError;
use crate::run::Context;
use crate::support::{Scratch, add_scaled};
use crate::transfer::Transfer;

/// What a sweep of a coarse level does to the points it passes, the finer level's C-points.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Correction {
    Nothing,
    /// The coarse states become the points, as in a guess.
    Overwrite,
    /// They take the place of what the coarse level holds of the points.
    Replace,
    Add,
}

/// Some of the finer level's C-points. The fine level has no finer one, so it has none wherever they are cut.
pub(super) struct Corrected<'a> {
    /// The point before the first.
    pub(super) after: usize,
    pub(super) points: &'a mut [f64],
}

impl Corrected<'_> {
    /// Those up to the point `last`, and the rest.
    pub(super) fn split(self, last: usize, dimension: usize) -> (Self, Self) {
        let last = last.max(self.after);
        let at = ((last - self.after) * dimension).min(self.points.len());
        let (early, late) = self.points.split_at_mut(at);
        (Self { after: self.after, points: early }, Self { after: last, points: late })
    }
}

/// The runs of neighbouring `states` that have `taken` as many steps, each after its first lane. A batch has
/// several only beside exact intervals, or if other ranks have saved it.
pub(super) fn alike<'a>(
    mut states: &'a mut [f64],
    taken: &'a mut [usize],
) -> impl Iterator<Item = (usize, &'a mut [f64], &'a mut [usize])> {
    let (dimension, mut next) = (states.len() / taken.len().max(1), 0);
    taken.chunk_by_mut(|one, other| one == other).map(move |taken| {
        let run;
        (run, states) = std::mem::take(&mut states).split_at_mut(taken.len() * dimension);
        next += taken.len();
        (next - taken.len(), run, taken)
    })
}

pub(super) struct Sweep<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) level: &'a Level<'a>,
    /// The length of the finer level's states, and so of each place in `forcing`.
    pub(super) above: usize,
    /// What is added after each step of this rank's share; empty on the fine level.
    pub(super) forcing: &'a [f64],
    pub(super) correction: Correction,
    /// The last of the points that need no correction.
    pub(super) frozen: usize,
    /// The factor by which the forcing's residual was magnified.
    pub(super) scale: f64,
}

impl Sweep<'_> {
    /// Takes this rank's intervals from the one in `slot` on to their `ends`.
    pub(super) fn intervals(
        &self,
        slot: usize,
        ends: &mut [f64],
        taken: &mut [usize],
        corrected: Corrected<'_>,
    ) {
        let (n, m, batch) = (self.level.dimension, self.level.coarsening, self.level.batch);
        let tasks = ends.par_chunks_mut(batch * n).zip(taken.par_chunks_mut(batch)).enumerate();
        // Batches are long, so each must be free to move to a thread that has run out of them.
        let grain = self.level.batches_per_task();
        let tasks =
            tasks.with_min_len(grain).with_max_len(grain.max(self.level.owned() / (64 * batch)));
        let task = |(number, (ends, taken)): (usize, (&mut [f64], &mut [usize])),
                    points: &mut [f64]| {
            let after = corrected.after + number * batch * m;
            self.batch(slot + number * batch, ends, taken, Corrected { after, points });
        };
        if self.correction == Correction::Nothing {
            tasks.for_each(|block| task(block, &mut []));
        } else {
            let points = corrected.points.par_chunks_mut(batch * m * self.above);
            tasks.zip(points).for_each(|(block, points)| task(block, points));
        }
    }

    /// The same for one batch. What a neighbour has sent must be in place.
    pub(super) fn batch(
        &self,
        slot: usize,
        ends: &mut [f64],
        taken: &mut [usize],
        mut corrected: Corrected<'_>,
    ) {
        let (level, n) = (self.level, self.level.dimension);
        for (lane, states, taken) in alike(ends, taken) {
            if taken[0] == 0 {
                let sent = if slot + lane == 0 && level.share.has_left() { n } else { 0 };
                let points = &level.points[(slot + lane) * n..][..states.len()];
                states[sent..].copy_from_slice(&points[sent..]);
            }
            taken.fill(self.go_on(
                states,
                level.first_point() + slot + lane,
                taken[0],
                &mut corrected,
            ));
        }
    }

    /// Steps the `states` of the intervals from this `number` on, which have `taken` some steps, to their ends
    /// or that of the share. Returns the steps that they have taken then.
    pub(super) fn go_on(
        &self,
        states: &mut [f64],
        number: usize,
        taken: usize,
        corrected: &mut Corrected<'_>,
    ) -> usize {
        let (level, n, m) = (self.level, self.level.dimension, self.level.coarsening);
        let (from, to) = (number * m + taken, level.share.end.min((number + 1) * m));
        if from < level.share.start || from >= to {
            return taken;
        }
        let place = |point: usize| (level.index(point), m * level.operator.span);
        if self.forcing.is_empty() {
            return taken + self.context.advance(level.operator, states, place(from), to - from);
        }
        for point in from..to {
            // A correction hands over the C-point itself.
            let is_known = self.correction != Correction::Nothing && point + 1 == (number + 1) * m;
            if !is_known && self.context.advance(level.operator, states, place(point), 1) == 0 {
                return point - number * m;
            }
            for (lane, state) in states.chunks_exact_mut(n).enumerate() {
                let before = point + lane * m;
                if is_known {
                    state.copy_from_slice(
                        &level.points[(number + lane + 1 - level.first_point()) * n..][..n],
                    );
                } else {
                    add_scaled(
                        state,
                        1.0,
                        &self.forcing[(before - level.share.start) * self.above..][..n],
                    );
                }
                self.correct(before + 1, state, corrected);
            }
        }
        to - number * m
    }

    fn correct(&self, point: usize, state: &[f64], corrected: &mut Corrected<'_>) {
        if self.correction == Correction::Nothing || point <= self.frozen {
            return;
        }
        let finer =
            &mut corrected.points[(point - 1 - corrected.after) * self.above..][..self.above];
        match (self.level.operator.transfer, self.correction) {
            (None, Correction::Add) => add_scaled(finer, 1.0 / self.scale, state),
            (None, Correction::Replace) if self.scale != 1.0 => {
                let pairs = finer.iter_mut().zip(state);
                pairs.for_each(|(point, new)| *point += (new - *point) / self.scale);
            }
            (None, _) => finer.copy_from_slice(state),
            (Some(transfer), _) => {
                self.context.check_transfer(self.interpolate(transfer, state, finer))
            }
        }
    }

    fn interpolate(
        &self,
        transfer: &dyn Transfer,
        state: &[f64],
        point: &mut [f64],
    ) -> Result<(), StepError> {
        if self.correction == Correction::Overwrite {
            return transfer.interpolate(state, point);
        }
        let (mut change, mut whole) = (Scratch::zeros(state.len()), Scratch::zeros(point.len()));
        if self.correction == Correction::Replace {
            transfer.restrict(point, &mut change)?;
        }
        change.iter_mut().zip(state).for_each(|(change, new)| *change = new - *change);
        transfer.interpolate(&change, &mut whole)?;
        add_scaled(point, 1.0 / self.scale, &whole);
        Ok(())
    }
}
