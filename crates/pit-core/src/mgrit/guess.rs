//! The first trajectory.

use rayon::prelude::*;

use super::hierarchy::Hierarchy;
use super::sweep::Correction;
use crate::run::Halt;
use crate::settings::{Cycle, Guess};
use crate::support::Random;

impl Hierarchy<'_> {
    /// Fills the C-points of new levels, whose forcing is still zero.
    pub(crate) fn guess(&mut self) -> Result<(), Halt> {
        let _span = tracing::debug_span!("guess").entered();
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
        self.agree()
    }

    /// What takes no steps.
    fn fill(&mut self) {
        let (settings, n) = (self.settings, self.context.dimension);
        for level in &mut self.levels {
            level.points[..n].copy_from_slice(&self.start);
        }
        let (fine, start) = (&mut self.levels[0], &self.start);
        let first = (fine.origin - settings.first_step - settings.lead_in) / fine.coarsening
            + fine.first_point();
        let points = fine.points[n..].par_chunks_mut(n).zip(first..usize::MAX);
        match &settings.guess {
            Guess::Constant => points.for_each(|(point, _)| point.copy_from_slice(start)),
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
