//! The first trajectory.

use rayon::prelude::*;

use super::hierarchy::Hierarchy;
use super::sweep::Correction;
use crate::run::Halt;
use crate::settings::{Cycle, Guess};
use crate::support::Random;

impl Hierarchy<'_> {
    /// Fills the C-points of new levels, whose forcing is still zero.
    #[tracing::instrument(level = "debug", skip_all)]
    pub(crate) fn guess(&mut self) -> Result<(), Halt> {
        for depth in 1..self.levels.len() {
            let [finer, level, ..] = &mut self.levels[depth - 1..] else { break };
            match level.operator.transfer {
                Some(transfer) => {
                    self.context.check_transfer(transfer.start(&finer.start, &mut level.start))
                }
                None => level.start.clone_from(&finer.start),
            }
        }
        self.stage(Self::fill)?;
        if matches!(self.settings.guess, Guess::Coarse | Guess::Nested) {
            let coarsest = self.levels.len() - 1;
            for depth in (1..=coarsest).rev() {
                if self.settings.guess == Guess::Nested && depth < coarsest {
                    self.cycle(depth, Cycle::V, &mut |_, _| Ok(true))?;
                }
                self.interpolate(depth, Correction::Overwrite)?;
            }
        }
        self.count_fine_calls();
        self.agree()
    }

    /// What takes no steps.
    fn fill(&mut self) {
        let (settings, n) = (self.settings, self.context.dimension);
        for level in &mut self.levels {
            level.points[..level.dimension].copy_from_slice(&level.start);
        }
        let fine = &mut self.levels[0];
        let first = (fine.origin - settings.first_step - settings.lead_in) / fine.coarsening
            + fine.first_point();
        let points = fine.points[n..].par_chunks_mut(n).zip(first..usize::MAX);
        match &settings.guess {
            Guess::Constant => points.for_each(|(point, _)| point.copy_from_slice(&fine.start)),
            Guess::Random(seed) => points.for_each(|(point, row)| {
                let mut random = Random::new(*seed, row as u64);
                point.fill_with(|| random.uniform());
            }),
            Guess::Given(rows) => points.for_each(|(point, row)| {
                point.iter_mut().zip(rows.row(row)).for_each(|(value, given)| *value = *given);
            }),
            Guess::Coarse | Guess::Nested => {}
        }
    }
}
