//! The MGRIT cycle, after Falgout, Friedhoff, Kolev, MacLachlan and Schroder, "Parallel time
//! integration with multigrid", SIAM J. Sci. Comput. 36 (2014).

use rayon::prelude::*;

use super::hierarchy::{Hierarchy, PASS_GRAIN};
use super::sweep::{Correction, alike};
use crate::run::Halt;
use crate::settings::{Cycle, Form, Relaxation};
use crate::support::{Scratch, add_scaled};

/// Sees a sweep by its number, and tells whether the cycle is to go on.
pub(crate) type Swept<'s, 'a> = &'s mut dyn FnMut(&mut Hierarchy<'a>, usize) -> Result<bool, Halt>;

impl<'a> Hierarchy<'a> {
    /// Improves the C-points of level `depth`. The F-relaxation that would end the cycle is left to
    /// whoever needs the F-points next.
    pub(crate) fn cycle(
        &mut self,
        depth: usize,
        shape: Cycle,
        swept: Swept<'_, 'a>,
    ) -> Result<(), Halt> {
        let _span = tracing::trace_span!("level", depth).entered();
        self.f_relax(depth)?;
        if !swept(self, 1)? {
            return Ok(());
        }
        if self.relaxation == Relaxation::Fcf {
            self.c_relax(depth)?;
            self.f_relax(depth)?;
            if !swept(self, 2)? {
                return Ok(());
            }
        }

        let coarse = depth + 1;
        self.restrict(depth)?;
        if coarse + 1 < self.levels.len() {
            self.cycle(coarse, shape, &mut |_, _| Ok(true))?;
            if shape == Cycle::F {
                self.cycle(coarse, Cycle::V, &mut |_, _| Ok(true))?;
            }
        }
        // On the coarsest level this F-relaxation is the sequential solve.
        match self.settings.form {
            Form::FullApproximation => self.interpolate(coarse, Correction::Overwrite),
            Form::Error => self.interpolate(coarse, Correction::Add),
        }
    }

    /// Sets up `x_j = Ψ(x_{j−1}) + r_j + v_j − Ψ(v_{j−1})` on the next level, from `x = v`.
    /// The error form is the same problem about `v = 0`.
    fn restrict(&mut self, depth: usize) -> Result<(), Halt> {
        // The correction would take the first inexact point to where the sweep arrived, but for rounding.
        let next = self.exact + 1;
        let gains_a_point = depth == 0 && next <= self.levels[0].intervals();
        let mut arrival = Vec::new();
        if gains_a_point {
            arrival = self.stage(|own| own.gather(&own.levels[0].reached, next))?;
        }
        self.stage(|own| own.subtract_coarse_steps(depth))?;
        self.stage(|own| {
            own.inject(depth);
            if gains_a_point {
                own.set_point(next, &arrival);
            }
        })?;
        self.exact += usize::from(gains_a_point);
        self.count(depth + 1, self.levels[depth + 1].steps);
        Ok(())
    }

    /// Turns where the last sweep arrived into the next level's forcing.
    fn subtract_coarse_steps(&mut self, depth: usize) {
        self.fetch_left_point(depth);
        let (context, n) = (self.context, self.context.dimension);
        let error_form = self.settings.form == Form::Error;
        let [level, coarse, ..] = &mut self.levels[depth..] else { return };
        let (owned, batch, grain) = (level.owned(), level.batch, level.batches_per_task());
        self.piece.underway.prepare(depth, owned, n);

        let (points, taken) =
            (&level.points, self.piece.underway.taken[..owned].par_chunks_mut(batch));
        let tasks =
            level.reached.par_chunks_mut(batch * n).zip(taken).enumerate().with_min_len(grain);
        tasks.for_each(|(number, (forcing, taken))| {
            for (lane, forcing, taken) in alike(forcing, taken).filter(|own| own.2[0] == 0) {
                let slot = number * batch + lane;
                let mut stepped = Scratch::copy_of(&points[slot * n..][..forcing.len()]);
                if error_form {
                    stepped.fill(0.0);
                }
                let place = (coarse.index(coarse.share.start + slot), coarse.operator.span);
                if context.advance(coarse.operator, &mut stepped, place, 1) == 0 {
                    return;
                }
                if error_form {
                    add_scaled(forcing, -1.0, &points[(slot + 1) * n..]);
                }
                add_scaled(forcing, -1.0, &stepped);
                taken.fill(1);
            }
        });
    }

    /// Gives the next level its first C-points.
    fn inject(&mut self, depth: usize) {
        let n = self.context.dimension;
        let [level, coarse, ..] = &mut self.levels[depth..] else { return };
        if self.settings.form == Form::Error {
            return coarse.points.fill(0.0);
        }
        // Slot 0 is filled by a neighbour, unless it is the start.
        coarse.points[..n].copy_from_slice(&self.start);
        let (m, first, start) = (coarse.coarsening, coarse.first_point(), coarse.share.start);
        let slots = coarse.points[n..].par_chunks_mut(n).with_min_len(PASS_GRAIN.div_ceil(n));
        slots.enumerate().for_each(|(slot, point)| {
            point.copy_from_slice(&level.points[((first + slot + 1) * m - start) * n..][..n]);
        });
    }
}
