//! Testing the user's condition at the run's own state, and taking over what the monitor has found.

use std::ops::ControlFlow::Continue;

use super::context::Halt;
use super::outputs::Outputs;
use super::piece::Piece;
use super::propagation::IndexedState;
use super::state::{Outcome, Run};
use crate::error::Error;

/// A run with a condition does not know its length. One attempt may make it so many times as long, or as long as the
/// second figure.
const GROWTH: (usize, usize) = (4, 256);
/// The same for attempts that stop early. Those gain most by being few.
const LEAP_GROWTH: (usize, usize) = (64, 1 << 18);
/// The tolerance is shared as if the run were so many times as long as that.
const ROOM: usize = 2;

impl Run<'_> {
    /// Where the next attempt ends at the latest, if it needs room for so many `steps`.
    pub(crate) fn furthest(&self, steps: usize, stops_early: bool) -> usize {
        let (done, growth) = (self.progress.done, if stops_early { LEAP_GROWTH } else { GROWTH });
        let grown = (growth.0 * done).max(growth.1).max(done.saturating_add(steps));
        if self.monitor.has_condition() { grown.min(self.steps) } else { self.steps }
    }

    /// The steps that the run shares its tolerance among, if its next attempt may go this `furthest`.
    pub(crate) fn planned_beyond(&self, furthest: usize) -> usize {
        (ROOM * furthest).min(self.steps)
    }

    /// About the steps that the run will have.
    pub(crate) fn horizon(&self) -> usize {
        self.planned_beyond(self.furthest(0, false))
    }

    pub(crate) fn has_reached(&self) -> bool {
        self.progress.propagation.reached.is_some()
    }

    /// The index of the run's result: the first at which the condition holds, or else the last.
    pub(crate) fn last_index(&self) -> usize {
        self.progress.propagation.reached.as_ref().map_or(self.steps, |reached| reached.index)
    }

    /// Where the loop must stop for the next test.
    pub(crate) fn next_test(&self) -> usize {
        match &self.progress.propagation.tested {
            _ if !self.monitor.has_condition() || self.has_reached() => usize::MAX,
            Some(tested) => self.monitor.next_test(tested.index),
            None => self.progress.done,
        }
    }

    /// Whether there is a condition that has yet to be tested at the run's state.
    pub(crate) fn is_untested(&self) -> bool {
        let tested = self.progress.propagation.tested.as_ref();
        self.next_test() < usize::MAX && tested.is_none_or(|it| it.index < self.progress.done)
    }

    /// For a search that begins at the run's state.
    pub(crate) fn outputs(&self) -> Outputs {
        let propagation = &self.progress.propagation;
        Outputs {
            scanned: self.progress.done,
            next: propagation.earlier.len(),
            tested: propagation.tested.clone(),
            ..Outputs::default()
        }
    }

    pub(crate) fn take_over(&mut self, outputs: Outputs) {
        let propagation = &mut self.progress.propagation;
        propagation.earlier.extend(outputs.kept);
        (propagation.tested, propagation.reached) = (outputs.tested, outputs.reached);
        self.progress.work.fine += outputs.calls as u64;
    }

    /// Tests the condition at the run's state, to which the loop has led from the last test.
    pub(crate) fn test_condition(&mut self) -> Result<Outcome, Error> {
        let (mut outputs, done) = (self.outputs(), self.progress.done);
        let iterate = IndexedState { index: done, state: self.progress.state.clone() };
        let mut piece = Piece::new(&self.progress.state, self.settings.first_step, done);
        match self.monitor.test(&mut outputs, &mut piece, iterate) {
            Ok(()) => self.take_over(outputs),
            Err(Halt::FineFailed(error)) if !self.rewind() => return Err(Error::Step(error)),
            Err(halt) => return self.after_halt(halt),
        }
        Ok(Continue(()))
    }

    /// The loop has failed on its way to `end`. A user's own loop would have stopped in time if the condition holds at any
    /// step since the last test. Returns whether it does.
    pub(super) fn reaches_before_failure(&mut self, end: usize) -> Result<bool, Halt> {
        let mut outputs = self.outputs();
        while let Some(tested) = outputs.tested.clone().filter(|tested| tested.index < end) {
            let next = match self.monitor.stepped(&mut outputs, tested, 1) {
                Ok(next) if next.state.iter().all(|value| value.is_finite()) => next,
                Err(Halt::Interrupted) => return Err(Halt::Interrupted),
                _ => break,
            };
            if self.monitor.holds(&next)? {
                (self.progress.done, self.progress.state) = (next.index, next.state.clone());
                self.take_over(Outputs { reached: Some(next), ..outputs });
                return Ok(true);
            }
            outputs.tested = Some(next);
        }
        Ok(false)
    }

    /// Whether the condition gives what it gave when the progress was saved.
    pub(crate) fn has_same_condition(&self) -> Result<bool, Halt> {
        let propagation = &self.progress.propagation;
        for (iterate, expected) in [(&propagation.tested, false), (&propagation.reached, true)] {
            if let Some(iterate) = iterate
                && self.monitor.holds(iterate)? != expected
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
