//! Saving a window in the middle of a cycle, and going on from there.
//!
//! A resumed run goes through the cycle's code from the top. It passes over the stages that the checkpoint
//! has finished, and takes their results from it.

use super::hierarchy::{Hierarchy, place};
use super::piece::{Piece, Underway};
use crate::checkpoint::{Field, Record, Row};
use crate::control::ControlExt;
use crate::error::Error;
use crate::page::Page;
use crate::ranks::shared_state;
use crate::run::Halt;

/// The tables of a checkpoint. Each level has two from `LEVELS` on: its `points`, and its `reached`.
const SETTLED: usize = 0;
const TAKEN: usize = 1;
const TRIALS: usize = 2;
const LEVELS: usize = 3;

impl Hierarchy<'_> {
    /// Takes up the C-points that a checkpoint has after its last whole piece, and returns their number.
    pub(super) fn load_settled(&mut self) -> Result<usize, Error> {
        let Some(journal) = self.control.journal else { return Ok(0) };
        let (fine, n, mut count) = (&mut self.levels[0], self.context.dimension, 0);
        fine.points[..n].copy_from_slice(&fine.start);
        let first = fine.first_point();
        journal.read_rows(self.ranks, n, &mut |table, number, values| {
            if table == SETTLED && values.len() == n {
                place(&mut fine.points[n..], number.wrapping_sub(first), values);
                count += 1;
            }
        })?;
        Ok(count)
    }

    /// Begins the piece with this `name`, or takes it up from the checkpoint.
    pub(super) fn begin(&mut self, name: &str) -> Result<(), Error> {
        let Some(journal) = self.control.journal else { return Ok(()) };
        let mut page = Page::shared(self.control, |key| {
            // Less memory can mean other coarse steps, of which a half-done cycle must know nothing.
            let calls: Vec<usize> =
                self.levels.iter().map(|level| level.operator.fine_calls).collect();
            key.text(name).counts(&calls);
            self.transfers().for_each(|transfer| _ = key.counts(&[transfer.dimension()]));
        });
        let saved = page.read(|Record { integers, mut vectors, .. }| {
            let [depth, taken] = <[u64; 2]>::try_from(integers).ok()?.map(|count| count as usize);
            let underway = Underway { depth, lone: (vectors.pop()?, taken), ..Underway::default() };
            (depth < self.levels.len()).then_some(Piece {
                results: vectors,
                underway,
                ..Piece::default()
            })
        })?;
        let is_saved = saved.is_some();
        self.piece = Piece { page: Some(page), ..saved.unwrap_or_default() };
        if is_saved {
            let (depth, n) = (self.piece.underway.depth, self.context.dimension);
            self.piece.underway.prepare(
                depth,
                self.levels[depth].owned(),
                self.levels[depth].dimension,
            );
            journal.read_rows(self.ranks, n, &mut |table, number, values| {
                self.load(table, number, values)
            })?;
        }
        Ok(())
    }

    /// Ends the piece, so that the run's progress can take the place of its page.
    pub(super) fn end(&mut self) {
        self.piece = Piece::default();
    }

    /// A stage. Its `work` is called again after each save, and must then go on from what is underway.
    pub(super) fn stage<T: Field + Default>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> T,
    ) -> Result<T, Halt> {
        let mut result = T::default();
        self.piece.passed += 1;
        if let Some(saved) = self.piece.results.get(self.piece.passed - 1) {
            result.set(saved);
            return Ok(result);
        }
        loop {
            let control = self.control.journal(self.piece.page.as_ref().and(self.control.journal));
            let shift = self.context.work_until_save(control, || result = work(self));
            if shift.has_failed {
                self.piece.page = None;
            }
            if !shift.is_unfinished {
                break;
            } else if shift.is_interrupted {
                self.agree()?;
            } else if !shift.has_failed {
                self.save(true);
            }
        }
        if self.piece.page.is_some() {
            self.piece.results.push(result.to_values());
        }
        self.piece.underway = Underway::default();
        Ok(result)
    }

    /// The state so many `steps` after the one at index `first`. Every rank takes them alike, which takes no
    /// longer than one doing it for all.
    pub(super) fn step_on(
        &mut self,
        from: &[f64],
        first: usize,
        steps: usize,
    ) -> Result<Vec<f64>, Halt> {
        let state = self.stage(|hierarchy| {
            let (state, taken) = &mut hierarchy.piece.underway.lone;
            if *taken == 0 {
                from.clone_into(state);
            }
            *taken += hierarchy.context.advance(
                hierarchy.levels[0].operator,
                state,
                (first + *taken, 0),
                steps - *taken,
            );
            state.clone()
        })?;
        self.count(0, steps);
        self.agree()?;
        shared_state(self.ranks, state).map_err(Halt::RanksDiffer)
    }

    /// Saves the settled C-points and any piece that has begun, if that is `urgent` or worth its cost.
    pub(super) fn save(&self, urgent: bool) {
        let Some(journal) = self.control.journal else { return };
        let Piece { page, results, underway: Underway { depth, lone, .. }, .. } = &self.piece;
        page.as_ref().inspect(|page| {
            page.write(|| Record {
                integers: vec![*depth as u64, lone.1 as u64],
                vectors: results.iter().chain([&lone.0]).cloned().collect(),
                notes: Vec::new(),
            });
        });
        journal.save(self.ranks, self.control.observer, urgent, &|row| {
            let (first, n) = (self.levels[0].first_point(), self.context.dimension);
            (first..)
                .zip(self.settled.chunks(n))
                .for_each(|(number, point)| row(SETTLED, number, point));
            if page.is_some() {
                self.rows_of_levels(row);
                self.rows_underway(row);
            }
        });
    }

    fn rows_of_levels(&self, row: Row<'_>) {
        for (level, table) in self.levels.iter().zip((LEVELS..).step_by(2)) {
            let numbered =
                |values| (level.first_point()..).zip(<[f64]>::chunks(values, level.dimension));
            // Only the first rank owns what stands in its first slot.
            for (number, point) in numbered(&level.points).skip(self.ranks.rank().min(1)) {
                row(table, number, point);
            }
            numbered(&level.reached).for_each(|(number, state)| row(table + 1, number, state));
        }
    }

    fn rows_underway(&self, row: Row<'_>) {
        let Underway { depth, taken, tail, trials, .. } = &self.piece.underway;
        let level = &self.levels[*depth];
        let (share, open) = (level.share, level.first_point() + level.owned());
        for (number, &taken) in
            (level.first_point()..).zip(taken).filter(|interval| *interval.1 > 0)
        {
            // An interval that straddles ranks has been handed to the last of them.
            if number == open && (share.has_right() || share.start == share.end) {
                continue;
            }
            row(TAKEN, number, &[taken as f64]);
            if number == open {
                row(LEVELS + 2 * depth + 1, number, tail);
            }
        }
        trials.iter().for_each(|(&number, trial)| row(TRIALS, number, trial));
    }

    /// Keeps a row of the checkpoint, if it concerns this rank.
    fn load(&mut self, table: usize, number: usize, values: &[f64]) {
        let underway = &mut self.piece.underway;
        let depth = table.checked_sub(LEVELS).map_or(underway.depth, |table| table / 2);
        let Some(level) = self.levels.get_mut(depth) else { return };
        let slot = number.wrapping_sub(level.first_point());
        match table {
            TAKEN if slot <= level.owned() => underway.taken[slot].set(values),
            TRIALS if slot < level.owned() => drop(underway.trials.insert(number, values.to_vec())),
            SETTLED | TAKEN | TRIALS => {}
            _ if table == LEVELS + 2 * depth => place(&mut level.points, slot, values),
            _ if slot == level.owned() && depth == underway.depth => {
                place(&mut underway.tail, 0, values)
            }
            _ => place(&mut level.reached, slot, values),
        }
    }
}
