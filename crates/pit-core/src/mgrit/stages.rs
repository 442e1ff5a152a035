//! Saving a window in the middle of a cycle, and going on from there.
//!
//! A resumed run goes through the cycle's code from the top. It passes over the stages that the checkpoint
//! has finished, and takes their results from it.

use super::hierarchy::{Hierarchy, place};
use super::level::Level;
use super::piece::{Arnoldi, Piece, Stages, Underway};
use crate::checkpoint::{Record, Row, Section};
use crate::control::ControlExt;
use crate::error::Error;
use crate::ranks::shared_state;
use crate::run::Halt;

/// The tables of a checkpoint. Each level has two from `LEVELS` on: its `points`, and its `reached`.
const SETTLED: usize = 0;
const TAKEN: usize = 1;
const ARNOLDI: usize = 2;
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
        let section = Section::open(Some(journal), name, |key| {
            // Less memory can mean other coarse steps, of which a half-done cycle must know nothing.
            let calls: Vec<usize> =
                self.levels.iter().map(|level| level.operator.fine_calls).collect();
            key.text(name).counts(&calls);
            self.transfers().for_each(|transfer| _ = key.counts(&[transfer.dimension()]));
        });
        let saved = section.read(migrate, |saved| saved.depth < self.levels.len())?;
        self.piece = Piece { section: Some(section), ..Piece::default() };
        if let Some(stages) = saved {
            let (level, n) = (&self.levels[stages.depth], self.context.dimension);
            self.piece.prepare(stages.depth, level.owned(), level.dimension);
            self.piece.stages = stages;
            journal.read_rows(self.ranks, n, &mut |table, number, values| {
                self.load(table, number, values)
            })?;
        }
        Ok(())
    }

    /// Ends the piece, so that the run's progress can take the place of its section.
    pub(super) fn end(&mut self) {
        self.piece = Piece::default();
    }

    /// A stage. Its `work` is called again after each save, and must then go on from what is underway.
    pub(super) fn stage(&mut self, mut work: impl FnMut(&mut Self)) -> Result<(), Halt> {
        let without_result = |hierarchy: &mut Self| {
            work(hierarchy);
            Vec::new()
        };
        self.stage_with_result(without_result).map(drop)
    }

    /// The same for one whose result all ranks have alike.
    pub(super) fn stage_with_result(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Vec<f64>,
    ) -> Result<Vec<f64>, Halt> {
        self.piece.passed += 1;
        if let Some(saved) = self.piece.stages.results.get(self.piece.passed - 1) {
            return Ok(saved.clone());
        }
        let mut result = Vec::new();
        loop {
            let control =
                self.control.journal(self.piece.section.as_ref().and(self.control.journal));
            let shift = self.context.work_until_save(control, || result = work(self));
            self.collect_fine_calls();
            if shift.has_failed {
                self.piece.section = None;
            }
            if !shift.is_unfinished {
                break;
            } else if shift.is_interrupted {
                self.agree()?;
            } else if !shift.has_failed {
                self.save(true);
            }
        }
        let mut results = std::mem::take(&mut self.piece.stages.results);
        results.extend(self.piece.section.as_ref().map(|_| result.clone()));
        let fine_calls = self.piece.stages.fine_calls;
        self.piece.stages = Stages { results, fine_calls, ..Stages::default() };
        self.piece.underway = Underway::default();
        Ok(result)
    }

    fn collect_fine_calls(&mut self) {
        let coarse = self.levels[1..].iter();
        let mine = coarse.filter_map(|level| level.operator.stepper.take_fine_calls());
        if let Some(calls) = mine.reduce(u64::saturating_add) {
            let all = self.ranks.all_gather(&[calls as f64]);
            self.piece.stages.fine_calls += all.iter().sum::<f64>() as u64;
        }
    }

    /// Counts those calls, after the piece's last coarse step.
    pub(super) fn count_fine_calls(&mut self) {
        self.work.fine += self.piece.stages.fine_calls;
    }

    /// The state so many `steps` after the one at index `first`. Every rank takes them alike, which takes no
    /// longer than one doing it for all.
    pub(super) fn step_on(
        &mut self,
        from: &[f64],
        first: usize,
        steps: usize,
    ) -> Result<Vec<f64>, Halt> {
        let state = self.stage_with_result(|hierarchy| {
            let Stages { state, taken, .. } = &mut hierarchy.piece.stages;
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
        let Piece { section, stages, .. } = &self.piece;
        if let Some(section) = section {
            section.write(stages);
        }
        journal.save(self.ranks, self.control.observer, urgent, &|row| {
            let (first, n) = (self.levels[0].first_point(), self.context.dimension);
            (first..)
                .zip(self.settled.chunks(n))
                .for_each(|(number, point)| row(SETTLED, number, point));
            if section.is_some() {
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
        let (Underway { taken, tail, arnoldi }, depth) =
            (&self.piece.underway, self.piece.stages.depth);
        let level = &self.levels[depth];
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
        for (&number, Arnoldi { taken, projection, vectors, rate }) in arnoldi {
            row(
                ARNOLDI,
                number,
                &[&[*taken as f64], &projection[..], vectors, rate.as_slice()].concat(),
            );
        }
    }

    /// Keeps a row of the checkpoint, if it concerns this rank.
    fn load(&mut self, table: usize, number: usize, values: &[f64]) {
        let Piece { underway, stages, .. } = &mut self.piece;
        let depth = table.checked_sub(LEVELS).map_or(stages.depth, |table| table / 2);
        let Some(level) = self.levels.get_mut(depth) else { return };
        let slot = number.wrapping_sub(level.first_point());
        match table {
            TAKEN if slot <= level.owned() => {
                underway.taken[slot] = values.first().map_or(0, |&taken| taken as usize)
            }
            ARNOLDI if slot < level.owned() => underway
                .arnoldi
                .extend(arnoldi_from(values, level).map(|arnoldi| (number, arnoldi))),
            SETTLED | TAKEN | ARNOLDI => {}
            _ if table == LEVELS + 2 * depth => place(&mut level.points, slot, values),
            _ if slot == level.owned() && depth == stages.depth => {
                place(&mut underway.tail, 0, values)
            }
            _ => place(&mut level.reached, slot, values),
        }
    }
}

/// A row has the steps taken, and then either the rate, or the projection and the vectors.
fn arnoldi_from(row: &[f64], fine: &Level<'_>) -> Option<Arnoldi> {
    let (taken, rest) = row.split_first().map(|(&taken, rest)| (taken as usize, rest))?;
    if let [rate] = *rest {
        return Some(Arnoldi { taken, rate: Some(rate), ..Arnoldi::default() });
    }
    let values = (taken / fine.coarsening + 2) * fine.dimension;
    let (projection, vectors) = rest.split_at(rest.len().checked_sub(values)?);
    Some(Arnoldi { taken, projection: projection.to_vec(), vectors: vectors.to_vec(), rate: None })
}

/// From a checkpoint of version 2.
fn migrate(Record { integers, mut vectors, .. }: Record) -> Option<Stages> {
    let [depth, taken] = <[u64; 2]>::try_from(integers).ok()?.map(|count| count as usize);
    Some(Stages { depth, taken, state: vectors.pop()?, results: vectors, fine_calls: 0 })
}
