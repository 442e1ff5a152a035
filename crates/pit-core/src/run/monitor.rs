//! The monitor answers what a user asks of a run on its way: earlier iterates, or a function's values there, and the
//! first index at which a condition holds. Each route hands it the pieces that it has covered, with their dense output.
//! The condition is located on that by bisection (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
//! 1993, section II.6). To **look** at an iterate is to keep it, to observe it, or to test the condition on it.

use super::context::{Context, Halt};
use super::operator::Operator;
use super::outputs::Outputs;
use super::piece::Piece;
use super::propagation::IndexedState;
use super::queries::{Queries, TestSpacing, Wanted};
use crate::ranks::Communicator;
use crate::settings::Settings;
use crate::support::norm;

/// Every rank makes the same calls. Indices count from the start of the run, unless they are said to be the step's.
#[derive(Clone, Copy)]
pub(crate) struct Monitor<'a> {
    pub(crate) queries: &'a Queries<'a>,
    pub(crate) wanted: &'a [Wanted],
    pub(crate) spacing: TestSpacing,
    pub(crate) settings: &'a Settings,
    pub(crate) context: &'a Context<'a>,
    pub(crate) ranks: &'a dyn Communicator,
    /// The fine step, for steps that are no progress.
    pub(crate) fine: &'a Operator<'a>,
}

impl Monitor<'_> {
    pub(crate) fn has_condition(&self) -> bool {
        self.queries.until.is_some()
    }

    /// The index of the test after one at `done`.
    pub(crate) fn next_test(&self, done: usize) -> usize {
        done.saturating_add(self.spacing.after(done))
    }

    /// The fewest and the most steps from the step's `index` to an iterate that is still to be looked at, if any lies
    /// within so many `steps`, and before their end. A condition may have to be tested at any.
    pub(crate) fn looks(
        &self,
        outputs: &Outputs,
        index: usize,
        steps: usize,
    ) -> Option<[usize; 2]> {
        let begin = index - self.settings.first_step;
        let first = (outputs.scanned + 1).saturating_sub(begin).max(1);
        if outputs.reached.is_some() || first >= steps {
            return None;
        }
        if self.has_condition() {
            return Some([first, steps - 1]);
        }
        let later = &self.wanted[outputs.next..];
        let within = &later[..later.partition_point(|wanted| wanted.steps < begin + steps)];
        Some([within.first()?.steps - begin, within.last()?.steps - begin])
    }

    /// The steps from the step's `index` to the next iterate that is sure to be looked at.
    pub(crate) fn next_look(&self, outputs: &Outputs, index: usize) -> usize {
        let wanted = self.wanted.get(outputs.next).map_or(usize::MAX, |wanted| wanted.steps);
        let test = if self.has_condition() { self.next_test(outputs.scanned) } else { usize::MAX };
        wanted.min(test) - (index - self.settings.first_step)
    }

    /// About how many iterates are looked at in the next so many `steps`.
    pub(crate) fn count_looks(&self, outputs: &Outputs, steps: usize) -> usize {
        let end = outputs.scanned + steps;
        let wanted = self.wanted[outputs.next..].partition_point(|wanted| wanted.steps < end);
        let spacing = self.spacing.after(outputs.scanned + steps / 2);
        wanted + if self.has_condition() { steps / spacing } else { 0 }
    }

    /// Searches what is new of the `piece`, up to the first iterate at which the condition holds.
    pub(crate) fn scan(&self, outputs: &mut Outputs, mut piece: Piece<'_>) -> Result<(), Halt> {
        let begin = piece.index - self.settings.first_step;
        let end = begin + piece.steps;
        let mut latest = None;
        while outputs.scanned < end && outputs.reached.is_none() {
            let mut next = end;
            if self.has_condition() && self.next_test(outputs.scanned) < end {
                let due = self.next_test(outputs.scanned);
                let node = begin + piece.node_before(due - begin);
                next = if node > outputs.scanned { node } else { due };
            }
            if self.has_condition() {
                let iterate = self.iterate(outputs, &mut piece, next, outputs.tested.clone())?;
                self.test(outputs, &mut piece, iterate)?;
            }
            outputs.scanned = outputs.reached.as_ref().map_or(next, |reached| reached.index);
            while let Some(wanted) = self.wanted.get(outputs.next)
                && wanted.steps <= outputs.scanned
            {
                let iterate = self.iterate(outputs, &mut piece, wanted.steps, latest.take())?;
                outputs.kept.push(self.observed(&iterate)?);
                outputs.next += 1;
                self.note_size(outputs, &iterate.state);
                latest = Some(iterate);
            }
        }
        Ok(())
    }

    /// Whether the condition holds.
    pub(crate) fn holds(&self, iterate: &IndexedState) -> Result<bool, Halt> {
        let Some(until) = &self.queries.until else { return Ok(false) };
        let holds = until(iterate.index, &iterate.state);
        // An answer that comes with an interruption may have been cut short by it.
        self.context.agree(self.ranks)?;
        Ok(self.ranks.any(holds))
    }

    /// What is kept of an iterate that was wanted.
    pub(crate) fn observed(&self, iterate: &IndexedState) -> Result<Vec<f64>, Halt> {
        let values = match &self.queries.observe {
            Some(observe) => observe(iterate.index, &iterate.state),
            None => iterate.state.clone(),
        };
        self.context.agree(self.ranks)?;
        Ok(values)
    }

    /// Tests an `iterate` of the `piece`. If the condition holds, it finds where that begins.
    pub(crate) fn test(
        &self,
        outputs: &mut Outputs,
        piece: &mut Piece<'_>,
        iterate: IndexedState,
    ) -> Result<(), Halt> {
        if !self.holds(&iterate)? {
            outputs.tested = Some(iterate);
            return Ok(());
        }
        let (begin, mut reached) = (piece.index - self.settings.first_step, iterate);
        while let Some(tested) = outputs.tested.clone()
            && tested.index + 1 < reached.index
        {
            // Between two nodes the steps are taken in turn.
            let middle = (tested.index + piece.spacing).midpoint(reached.index);
            let node = begin + piece.node_before(middle.min(reached.index - 1) - begin);
            let next = match node > tested.index {
                true => self.iterate(outputs, piece, node, None)?,
                false => self.stepped(outputs, tested, 1)?,
            };
            match self.holds(&next)? {
                true => reached = next,
                false => outputs.tested = Some(next),
            }
        }
        self.note_size(outputs, &reached.state);
        outputs.reached = Some(reached);
        Ok(())
    }

    /// The iterate at this `index` of the `piece`. Steps to it begin at the last node, or at a `known` iterate after that.
    fn iterate(
        &self,
        outputs: &mut Outputs,
        piece: &mut Piece<'_>,
        index: usize,
        known: Option<IndexedState>,
    ) -> Result<IndexedState, Halt> {
        let begin = piece.index - self.settings.first_step;
        if let Some(state) = piece.known(index - begin)? {
            return Ok(IndexedState { index, state });
        }
        let node = begin + piece.node_before(index - begin);
        let from = match known.filter(|known| (node..=index).contains(&known.index)) {
            Some(known) => known,
            None => self.iterate(outputs, piece, node, None)?,
        };
        let steps = index - from.index;
        self.stepped(outputs, from, steps)
    }

    /// The iterate so many true `steps` on.
    pub(crate) fn stepped(
        &self,
        outputs: &mut Outputs,
        IndexedState { index, mut state }: IndexedState,
        steps: usize,
    ) -> Result<IndexedState, Halt> {
        self.context.advance(self.fine, &mut state, (self.settings.first_step + index, 0), steps);
        self.context.agree(self.ranks)?;
        outputs.calls += steps;
        Ok(IndexedState { index: index + steps, state })
    }

    /// What the tolerance of a `state` is relative to: its norm, or each of its values.
    pub(crate) fn sizes(&self, state: &[f64]) -> Vec<f64> {
        match self.settings.absolute_tolerance {
            None => vec![norm(state)],
            Some(_) => state.iter().map(|value| value.abs()).collect(),
        }
    }

    fn note_size(&self, outputs: &mut Outputs, state: &[f64]) {
        let mut sizes = self.sizes(state);
        sizes.iter_mut().zip(&outputs.smallest).for_each(|(size, least)| *size = size.min(*least));
        outputs.smallest = sizes;
    }
}
