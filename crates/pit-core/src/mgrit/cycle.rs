//! The MGRIT cycle, after Falgout, Friedhoff, Kolev, MacLachlan and Schroder, "Parallel time
//! integration with multigrid", SIAM J. Sci. Comput. 36 (2014).

use rayon::prelude::*;

use super::hierarchy::{Hierarchy, PASS_GRAIN};
use super::sweep::{Correction, alike};
use crate::run::{Context, Halt, Operator};
use crate::settings::{Cycle, Form, Relaxation};
use crate::support::{Scratch, add_scaled};

/// Sees a sweep by its number, and tells whether the cycle is to go on.
pub(crate) type Swept<'s, 'a> = &'s mut dyn FnMut(&mut Hierarchy<'a>, usize) -> Result<bool, Halt>;

impl<'a> Hierarchy<'a> {
    /// Improves the C-points of level `depth`. The F-relaxation that would end the cycle is left to
    /// whoever needs the F-points next.
    #[tracing::instrument(name = "level", level = "trace", skip_all, fields(depth = depth))]
    pub(crate) fn cycle(
        &mut self,
        depth: usize,
        shape: Cycle,
        swept: Swept<'_, 'a>,
    ) -> Result<(), Halt> {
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
        if depth == 0 {
            self.choose_scale()?;
        }
        self.restrict(depth)?;
        if coarse + 1 < self.levels.len() {
            self.cycle(coarse, shape, &mut |_, _| Ok(true))?;
            if shape == Cycle::F {
                self.cycle(coarse, Cycle::V, &mut |_, _| Ok(true))?;
            }
        }
        // On the coarsest level this F-relaxation is the sequential solve.
        match self.settings.form {
            Form::FullApproximation => self.interpolate(coarse, Correction::Replace),
            Form::Error => self.interpolate(coarse, Correction::Add),
        }
    }

    /// Sets up `x_j = Ψ(x_{j−1}) + r_j + v_j − Ψ(v_{j−1})` on the next level, from `x = v`.
    /// The error form is the same problem about `v = 0`. With a transfer R, `v = Ru` and `Rr` stands for r.
    fn restrict(&mut self, depth: usize) -> Result<(), Halt> {
        // The correction would take the first inexact point to where the sweep arrived, but for rounding,
        // if it could move all of it.
        let next = self.exact + 1;
        let gains_a_point =
            depth == 0 && next <= self.levels[0].intervals() && self.transfers().next().is_none();
        let mut arrival = Vec::new();
        if gains_a_point {
            arrival = self.stage_with_result(|hierarchy| {
                hierarchy.gather(&hierarchy.levels[0].reached, next)
            })?;
        }
        self.stage(|hierarchy| hierarchy.subtract_coarse_steps(depth))?;
        let [level, coarse, ..] = &mut self.levels[depth..] else { return Ok(()) };
        restrict_each(
            self.context,
            coarse.operator,
            (&level.start, level.dimension),
            &mut coarse.start,
        );
        self.stage(|hierarchy| {
            hierarchy.inject(depth);
            if gains_a_point {
                hierarchy.set_point(next, &arrival);
            }
        })?;
        self.exact += usize::from(gains_a_point);
        self.count(depth + 1, self.levels[depth + 1].steps);
        Ok(())
    }

    /// Turns where the last sweep arrived into the next level's forcing.
    fn subtract_coarse_steps(&mut self, depth: usize) {
        self.fetch_left_point(depth);
        let (context, n) = (self.context, self.levels[depth].dimension);
        let error_form = self.settings.form == Form::Error;
        let scale = if depth == 0 { self.scale } else { 1.0 };
        let [level, coarse, ..] = &mut self.levels[depth..] else { return };
        let (owned, batch, grain) = (level.owned(), level.batch, level.batches_per_task());
        self.piece.prepare(depth, owned, n);

        let (points, taken) =
            (&level.points, self.piece.underway.taken[..owned].par_chunks_mut(batch));
        let tasks =
            level.reached.par_chunks_mut(batch * n).zip(taken).enumerate().with_min_len(grain);
        tasks.for_each(|(number, (forcing, taken))| {
            for (lane, forcing, taken) in alike(forcing, taken).filter(|batch| batch.2[0] == 0) {
                let slot = number * batch + lane;
                let mut stepped = Scratch::zeros(taken.len() * coarse.dimension);
                if !error_form {
                    restrict_each(context, coarse.operator, (&points[slot * n..], n), &mut stepped);
                }
                let place = (coarse.index(coarse.share.start + slot), coarse.operator.span);
                if context.advance(coarse.operator, &mut stepped, place, 1) == 0 {
                    return;
                }
                if scale != 1.0 {
                    let pairs = forcing.iter_mut().zip(&points[(slot + 1) * n..]);
                    pairs
                        .for_each(|(reached, point)| *reached = point + scale * (*reached - point));
                }
                if error_form {
                    add_scaled(forcing, -1.0, &points[(slot + 1) * n..]);
                }
                for (forcing, stepped) in
                    forcing.chunks_mut(n).zip(stepped.chunks(coarse.dimension))
                {
                    if coarse.operator.transfer.is_some() {
                        let whole = Scratch::copy_of(forcing);
                        restrict_each(
                            context,
                            coarse.operator,
                            (&whole, n),
                            &mut forcing[..stepped.len()],
                        );
                    }
                    add_scaled(&mut forcing[..stepped.len()], -1.0, stepped);
                }
                taken.fill(1);
            }
        });
    }

    /// Gives the next level its first C-points.
    fn inject(&mut self, depth: usize) {
        let [level, coarse, ..] = &mut self.levels[depth..] else { return };
        if self.settings.form == Form::Error {
            return coarse.points.fill(0.0);
        }
        // Slot 0 is filled by a neighbour, unless it is the start.
        let (context, operator, above, n) =
            (self.context, coarse.operator, level.dimension, coarse.dimension);
        coarse.points[..n].copy_from_slice(&coarse.start);
        let (m, first, start) = (coarse.coarsening, coarse.first_point(), coarse.share.start);
        let slots = coarse.points[n..].par_chunks_mut(n).with_min_len(PASS_GRAIN.div_ceil(above));
        slots.enumerate().for_each(|(slot, point)| {
            let fine = &level.points[((first + slot + 1) * m - start) * above..];
            restrict_each(context, operator, (fine, above), point);
        });
    }
}

/// Fills `coarse` with as many of the `fine` states, each of this `dimension`, as the level of `operator` has them.
fn restrict_each(
    context: &Context<'_>,
    operator: &Operator<'_>,
    (fine, dimension): (&[f64], usize),
    coarse: &mut [f64],
) {
    let Some(transfer) = operator.transfer else {
        return coarse.copy_from_slice(&fine[..coarse.len()]);
    };
    for (coarse, fine) in coarse.chunks_mut(transfer.dimension()).zip(fine.chunks(dimension)) {
        context.check_transfer(transfer.restrict(fine, coarse));
    }
}
