//! Relaxation: stepping through all intervals of a level at once.

use rayon::prelude::*;

use super::hierarchy::{Hierarchy, PASS_GRAIN};
use super::piece::Underway;
use super::sweep::{Corrected, Correction, Sweep};
use crate::run::Halt;
use crate::support::Scratch;

impl Hierarchy<'_> {
    /// F-relaxation, with one step more: `reached` becomes what C-relaxation would assign.
    pub(crate) fn f_relax(&mut self, depth: usize) -> Result<(), Halt> {
        self.stage(|hierarchy| hierarchy.sweep(depth, Correction::Nothing))?;
        let level = &self.levels[depth];
        let stepped = level.intervals() - if depth == 0 { self.exact } else { 0 };
        self.count(depth, stepped * level.coarsening);
        Ok(())
    }

    /// F-relaxation of a coarse level that hands all its points to the level above.
    pub(crate) fn interpolate(&mut self, depth: usize, correction: Correction) -> Result<(), Halt> {
        self.stage(|hierarchy| hierarchy.sweep(depth, correction))?;
        self.count(depth, self.levels[depth].steps - self.levels[depth].intervals());
        Ok(())
    }

    /// Moves each C-point to where the last sweep arrived, or by the weight's share of the way.
    pub(crate) fn c_relax(&mut self, depth: usize) -> Result<(), Halt> {
        let (n, weight) = (self.levels[depth].dimension, self.settings.c_weight);
        self.stage(|hierarchy| {
            let level = &mut hierarchy.levels[depth];
            let points = level.points[n..].par_chunks_mut(PASS_GRAIN);
            points.zip(level.reached.par_chunks(PASS_GRAIN)).for_each(|(points, reached)| {
                if weight == 1.0 {
                    return points.copy_from_slice(reached);
                }
                for (point, reached) in points.iter_mut().zip(reached) {
                    *point += weight * (reached - *point);
                }
            });
        })?;
        if depth == 0 && weight == 1.0 {
            self.exact = self.levels[0].intervals().min(self.exact + 1);
        }
        Ok(())
    }

    /// An interval may straddle ranks. Each rank therefore first steps from its last C-point to the
    /// end of its share and sends that state on; it turns last to the interval at its start.
    fn sweep(&mut self, depth: usize, correction: Correction) {
        let (context, ranks, n) = (self.context, self.ranks, self.levels[depth].dimension);
        let above = self.levels[depth.saturating_sub(1)].dimension;
        let (finer, rest) = self.levels.split_at_mut(depth);
        let level = &mut rest[0];
        let (share, m, first, owned) =
            (level.share, level.coarsening, level.first_point(), level.owned());
        let (forcing, finer_points) = match finer.last_mut() {
            Some(finer) => (&finer.reached[..], &mut finer.points[above..]),
            None => (&[][..], &mut [][..]),
        };
        let mut reached = std::mem::take(&mut level.reached);
        self.piece.prepare(depth, owned, n);
        let Underway { taken, tail, .. } = &mut self.piece.underway;
        let (taken, tail_taken) = taken.split_at_mut(owned);
        if depth == 0 {
            let exact = self.exact.saturating_sub(first).min(owned);
            reached[..exact * n].copy_from_slice(&level.points[n..][..exact * n]);
            taken[..exact].fill(m);
        }
        let (frozen, scale) = if depth == 1 { (self.exact, self.scale) } else { (0, 1.0) };
        let sweep = Sweep { context, level, above, forcing, correction, frozen, scale };
        let corrected = Corrected { after: share.start, points: finer_points };
        let (corrected, mut corrected_tail) = corrected.split(share.end / m * m, above);

        // A message is a state, and then the steps that it has taken in its interval.
        let mut message = Scratch::new(n + 1);
        if owned == 0 && share.has_left() {
            share.receive(ranks, &mut message);
            adopt(&message, tail, &mut tail_taken[0]);
        } else if tail_taken[0] == 0 {
            tail.copy_from_slice(&level.points[owned * n..]);
        }
        if share.has_right() || correction != Correction::Nothing {
            tail_taken[0] = sweep.go_on(tail, first + owned, tail_taken[0], &mut corrected_tail);
        }
        message[..n].copy_from_slice(tail);
        message[n] = tail_taken[0] as f64;

        // A whole first interval waits in a full batch, a partial one alone.
        let waiting = match (share.has_left(), share.start.is_multiple_of(m)) {
            (false, _) => 0,
            (true, true) => level.batch.min(owned),
            (true, false) => owned.min(1),
        };
        let ((early, late), (early_taken, late_taken)) =
            (reached.split_at_mut(waiting * n), taken.split_at_mut(waiting));
        let (corrected_early, corrected_late) = corrected.split((first + waiting) * m, above);
        let mut others = Some(|| sweep.intervals(waiting, late, late_taken, corrected_late));
        if share.has_left() || share.has_right() {
            // MPI moves a long message only while both ends are inside its calls. So this thread stays there
            // until both messages are through, and the other threads step meanwhile.
            rayon::in_place_scope(|scope| {
                share.send_while(ranks, &message, || {
                    if let Some(others) = others.take() {
                        scope.spawn(|_| others());
                    }
                    if waiting > 0 {
                        let mut arrived = Scratch::new(n + 1);
                        share.receive(ranks, &mut arrived);
                        adopt(&arrived, &mut early[..n], &mut early_taken[0]);
                    }
                });
                sweep.batch(0, early, early_taken, corrected_early);
            });
        }
        others.into_iter().for_each(|others| others());
        level.reached = reached;
    }
}

/// Takes a neighbour's state for an interval, unless that has got further here.
fn adopt(message: &[f64], state: &mut [f64], taken: &mut usize) {
    let theirs = message[state.len()] as usize;
    if theirs >= *taken {
        state.copy_from_slice(&message[..state.len()]);
        *taken = theirs;
    }
}
