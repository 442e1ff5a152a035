//! The MGRIT cycle, after Falgout, Friedhoff, Kolev, MacLachlan and Schroder, "Parallel time
//! integration with multigrid", SIAM J. Sci. Comput. 36 (2014).

use rayon::prelude::*;

use super::hierarchy::{Hierarchy, PASS_GRAIN};
use super::relax::Correction;
use crate::settings::{Cycle, Form, Relaxation};
use crate::support::{Scratch, add_scaled};

impl Hierarchy<'_> {
    /// Improves the C-points of level `depth`. The F-relaxation that would end the cycle is left to
    /// whoever needs the F-points next.
    ///
    /// `swept` sees each sweep by number, and ends the cycle by returning false.
    pub(crate) fn cycle(
        &mut self,
        depth: usize,
        shape: Cycle,
        swept: &mut dyn FnMut(&Self, usize) -> bool,
    ) {
        let _span = tracing::trace_span!("level", depth).entered();
        self.f_relax(depth);
        if !swept(self, 1) {
            return;
        }
        if self.relaxation == Relaxation::Fcf {
            self.c_relax(depth);
            self.f_relax(depth);
            if !swept(self, 2) {
                return;
            }
        }

        let coarse = depth + 1;
        self.restrict(depth);
        if coarse + 1 < self.levels.len() {
            self.cycle(coarse, shape, &mut |_, _| true);
            if shape == Cycle::F {
                self.cycle(coarse, Cycle::V, &mut |_, _| true);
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
    fn restrict(&mut self, depth: usize) {
        self.fetch_left_point(depth);
        let (context, n) = (self.context, self.context.dimension);
        let error_form = self.settings.form == Form::Error;
        let [level, coarse, ..] = &mut self.levels[depth..] else { return };
        let (operator, share, batch) = (coarse.operator, coarse.share, level.batch);

        let (grain, points) = (level.batches_per_task(), &level.points);
        let tasks = level.reached.par_chunks_mut(batch * n).enumerate().with_min_len(grain);
        tasks.for_each(|(number, forcing)| {
            let points = &points[number * batch * n..];
            let mut stepped = Scratch::copy_of(&points[..forcing.len()]);
            if error_form {
                stepped.fill(0.0);
                add_scaled(forcing, -1.0, &points[n..]);
            }
            let place = (coarse.index(share.start + number * batch), operator.span);
            context.advance(operator, &mut stepped, place, 1);
            add_scaled(forcing, -1.0, &stepped);
        });

        if error_form {
            coarse.points.fill(0.0);
        } else {
            // Slot 0 is filled by a neighbour, unless it is the start.
            coarse.points[..n].copy_from_slice(&self.start);
            let (m, first) = (coarse.coarsening, coarse.first_point());
            let slots = coarse.points[n..].par_chunks_mut(n).with_min_len(PASS_GRAIN.div_ceil(n));
            slots.enumerate().for_each(|(slot, point)| {
                point.copy_from_slice(&points[((first + slot + 1) * m - share.start) * n..][..n]);
            });
        }
        let steps = coarse.steps;
        self.count(depth + 1, steps);
    }
}
