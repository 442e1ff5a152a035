//! The levels of one window, and how they are shared out among ranks.

use rayon::prelude::*;

use super::level::Level;
use super::piece::Piece;
use crate::control::Control;
use crate::ranks::{Communicator, Share};
use crate::route::Layout;
use crate::run::{Context, Halt, Operator, Work};
use crate::settings::{Relaxation, Settings};
use crate::support::{Scratch, distance, norm};
use crate::transfer::Transfer;

/// Values that are worth a task of their own in a plain pass over memory.
pub(crate) const PASS_GRAIN: usize = 1 << 13;
/// A batch grows to this many values when there are intervals to spare, to amortise its overhead.
const SMALL_BATCH: usize = 2048;
/// It grows only while so many batches are left, which keeps the threads evenly loaded.
const FEWEST_BATCHES: usize = 64;
/// A batch has so many intervals for each worker. They wait for each other at its end, which loses one round at most.
const ROUNDS: usize = 16;

/// Everything that a cycle works on.
pub(crate) struct Hierarchy<'a> {
    pub(crate) context: &'a Context<'a>,
    pub(crate) control: Control<'a>,
    pub(crate) ranks: &'a dyn Communicator,
    pub(crate) settings: &'a Settings,
    pub(crate) levels: Vec<Level<'a>>,
    pub(crate) relaxation: Relaxation,
    /// The fine level's C-points after the start that fine steps alone have led to. They are final.
    pub(crate) exact: usize,
    /// The factor on the fine level's residual in this cycle's coarse problem.
    pub(super) scale: f64,
    /// This rank's C-points after the guess or the last whole cycle, for a checkpoint or for comparison.
    pub(crate) settled: Vec<f64>,
    pub(super) piece: Piece<'a>,
    pub(crate) work: Work,
    /// The work up to the last agreement that all was well.
    pub(crate) sound_work: Work,
}

/// Levels over `intervals` fine intervals from index `origin`. Ranks split the fine intervals
/// evenly, and on every level own the points that fall into their stretch.
pub(crate) fn levels<'a>(
    operators: &'a [Operator<'a>],
    layout: &Layout,
    (origin, intervals): (usize, usize),
    dimension: usize,
    ranks: &dyn Communicator,
) -> Vec<Level<'a>> {
    let size = ranks.size();
    let mut bounds: Vec<_> = (0..=size).map(|r| r * intervals / size * layout.factors[0]).collect();
    let mut levels = Vec::new();
    for (depth, operator) in operators.iter().enumerate() {
        let (steps, dimension) = (bounds[size], operator.dimension.unwrap_or(dimension));
        let coarsening = layout.factors.get(depth).map_or(steps + 1, |&factor| factor);
        let lanes = operator.stepper.properties().lanes.clamp(1, layout.lanes.max(1));
        let groups =
            (steps / coarsening / (FEWEST_BATCHES * lanes)).min(SMALL_BATCH / (lanes * dimension));
        let batch = match operator.workers {
            0 => lanes * groups.max(1),
            workers => {
                let fitting = (layout.lanes * layout.batches).min(steps.max(1));
                (ROUNDS * workers).saturating_mul(lanes).min(fitting)
            }
        };
        let mut level = Level {
            operator,
            dimension,
            start: vec![0.0; dimension],
            origin,
            steps,
            coarsening,
            share: Share::new(&bounds, ranks.rank()),
            points: Vec::new(),
            reached: Vec::new(),
            batch,
            tasks: if operator.workers == 0 { layout.batches } else { 1 },
        };
        level.points = vec![0.0; (level.owned() + 1) * dimension];
        level.reached = vec![0.0; level.owned() * dimension];
        levels.push(level);
        bounds.iter_mut().for_each(|bound| *bound /= coarsening);
    }
    levels
}

impl Hierarchy<'_> {
    /// The fine level's intervals, and the steps in each.
    pub(crate) fn fine_shape(&self) -> (usize, usize) {
        (self.levels[0].intervals(), self.levels[0].coarsening)
    }

    /// The transfers between its levels.
    pub(crate) fn transfers(&self) -> impl Iterator<Item = &dyn Transfer> {
        self.levels.iter().filter_map(|level| level.operator.transfer)
    }

    /// Counts `steps` steps of level `depth`.
    pub(crate) fn count(&mut self, depth: usize, steps: usize) {
        self.work.fine += (steps * self.levels[depth].operator.fine_calls) as u64;
        self.work.coarse += if depth == 0 { 0 } else { steps as u64 };
    }

    /// Gives every rank the same outcome of the work since the last call.
    pub(crate) fn agree(&mut self) -> Result<(), Halt> {
        self.context.agree(self.ranks)?;
        self.sound_work = self.work;
        Ok(())
    }

    /// Fills a level's first slot with the C-point that the left neighbour owns. The next level's share
    /// knows the neighbours, since it passes over ranks that own none.
    pub(crate) fn fetch_left_point(&mut self, depth: usize) {
        let (share, n) = (self.levels[depth + 1].share, self.levels[depth].dimension);
        let level = &mut self.levels[depth];
        let last = Scratch::copy_of(&level.points[level.owned() * n..]);
        share.send_while(self.ranks, &last, || share.receive(self.ranks, &mut level.points[..n]));
    }

    /// The norms of this rank's residuals, after a sweep of the fine level.
    pub(crate) fn residual_norms(&self) -> Vec<f64> {
        let n = self.context.dimension;
        let pairs = self.owned_points().par_chunks(n).zip(self.levels[0].reached.par_chunks(n));
        pairs
            .with_min_len(PASS_GRAIN.div_ceil(n))
            .map(|(u, reached)| distance(u, reached))
            .collect()
    }

    /// The norms of this rank's C-points of the fine level.
    pub(crate) fn point_norms(&self) -> Vec<f64> {
        let n = self.context.dimension;
        self.owned_points().par_chunks(n).with_min_len(PASS_GRAIN.div_ceil(n)).map(norm).collect()
    }

    /// The fine level's C-point number `point`, on every rank.
    pub(crate) fn point(&self, point: usize) -> Vec<f64> {
        if point == 0 {
            return self.levels[0].start.clone();
        }
        self.gather(self.owned_points(), point)
    }

    /// On every rank, the state for that `point` from `states`, which has one for each owned C-point.
    pub(crate) fn gather(&self, states: &[f64], point: usize) -> Vec<f64> {
        let slot = point.checked_sub(self.levels[0].first_point() + 1);
        let mine = slot.and_then(|slot| states.chunks_exact(self.context.dimension).nth(slot));
        self.ranks.all_gather(mine.unwrap_or_default())
    }

    /// Puts `state` in the place of that `point`, on the rank that owns it.
    pub(crate) fn set_point(&mut self, point: usize, state: &[f64]) {
        let (fine, n) = (&mut self.levels[0], self.context.dimension);
        if let Some(slot) = point.checked_sub(fine.first_point() + 1) {
            place(&mut fine.points[n..], slot, state);
        }
    }

    /// This rank's C-points of the fine level.
    pub(crate) fn owned_points(&self) -> &[f64] {
        &self.levels[0].points[self.context.dimension..]
    }
}

/// Puts `state` into one `slot` of `states`, if there is such a slot.
pub(super) fn place(states: &mut [f64], slot: usize, state: &[f64]) {
    if let Some(entries) = states.chunks_exact_mut(state.len().max(1)).nth(slot) {
        entries.iter_mut().zip(state).for_each(|(entry, value)| *entry = *value);
    }
}
