//! The plain loop.

use std::ops::ControlFlow::{Break, Continue};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::context::Halt;
use super::operator::Operator;
use super::progress::Progress;
use super::state::{Outcome, Run};
use crate::checkpoint::Section;
use crate::control::ControlExt;
use crate::error::Error;
use crate::ranks::shared_state;
use crate::report::Status;

/// The loop looks for NaN and saves about this often.
const STRETCH_TIME: Duration = Duration::from_millis(20);

/// Steps of the loop whose end does not become the run's state.
#[derive(Clone, Serialize, Deserialize)]
struct Detour {
    state: Vec<f64>,
    taken: usize,
}

impl Run<'_> {
    /// Steps on to iterate `end`, or to the next state that a tape wants, on the first rank, and gives the others the outcome.
    #[tracing::instrument(name = "loop", level = "debug", skip_all, fields(from = self.progress.done))]
    pub(crate) fn run_loop(&mut self, end: usize) -> Result<Outcome, Error> {
        let first_rank = self.ranks.rank() == 0;
        let end = self.begin_loop(end);
        let agreed = self.take_stretches(end);
        let Progress { done, state, work, .. } = &mut self.progress;
        let counts = [*done as f64, work.fine as f64];
        let mine = if first_rank { [&state[..], &counts].concat() } else { Vec::new() };
        *state = self.ranks.all_gather(&mine);
        let counts = state.split_off(self.context.dimension);
        (*done, work.fine) = (counts[0] as usize, counts[1] as u64);

        let done = *done;
        let has_failed =
            matches!(agreed, Err(Halt::FineFailed(_))) || (agreed.is_ok() && done < end);
        match has_failed.then(|| self.reaches_before_failure(end)) {
            Some(Ok(true)) => return Ok(Continue(())),
            Some(Err(halt)) => return self.after_halt(halt),
            _ => {}
        }
        match agreed {
            Err(Halt::Interrupted) if done == self.steps && !self.monitor.has_condition() => {
                Ok(Continue(()))
            }
            Err(Halt::FineFailed(error)) if !self.rewind() => Err(Error::Step(error)),
            Err(halt) => self.after_halt(halt),
            Ok(()) if done < end => {
                let note = format!("the iteration itself overflows or gives NaN after step {done}");
                self.progress.notes.push(note);
                Ok(Break(Status::Diverged))
            }
            Ok(()) => Ok(Continue(())),
        }
    }

    /// Stops short, at the last finite state, if the iteration diverges. The other ranks take no steps, but
    /// have their say between two stretches.
    fn take_stretches(&mut self, end: usize) -> Result<(), Halt> {
        let mut next = self.progress.state.clone();
        let (mut stretch, mut growing) = (self.stretch.max(1), true);
        let is_stepping = self.ranks.rank() == 0;
        while self.ranks.any(is_stepping && stretch > 0 && self.progress.done < end) {
            let steps = if is_stepping { stretch.min(end - self.progress.done) } else { 0 };
            let (clock, first) = (Instant::now(), self.settings.first_step + self.progress.done);
            self.context.advance(self.fine, &mut next, (first, 0), steps);
            self.context.agree(self.ranks)?;
            if next.iter().all(|value| value.is_finite()) {
                self.progress.state.copy_from_slice(&next);
                self.progress.done += steps;
                self.progress.work.fine += steps as u64;
                if growing && steps == stretch && clock.elapsed() < STRETCH_TIME {
                    stretch *= 2;
                    self.stretch = stretch;
                }
                self.record();
            } else {
                // Narrow down to the very step, so that the report does not depend on timing.
                next.copy_from_slice(&self.progress.state);
                (stretch, growing) = (steps / 2, false);
            }
            self.control.save(false);
        }
        Ok(())
    }

    /// The state so many `steps` after `from`, the iterate at index `first`. It does not become the run's. Every
    /// rank takes the steps alike.
    pub(crate) fn detour(
        &self,
        operator: &Operator<'_>,
        (from, first): (&[f64], usize),
        steps: usize,
    ) -> Result<Vec<f64>, Halt> {
        let section = Section::open(self.control.journal, "detour", |key| {
            key.values(from).counts(&[first, steps]);
        });
        let mut detour = section.restore().unwrap_or(Detour { state: from.to_vec(), taken: 0 });
        loop {
            let shift = self.context.work_until_save(self.control, || {
                let Detour { state, taken } = &mut detour;
                *taken +=
                    self.context.advance(operator, state, (first + *taken, 0), steps - *taken);
            });
            if !shift.has_failed {
                section.store(&detour);
            }
            if !shift.is_unfinished || shift.is_interrupted || shift.has_failed {
                self.context.agree(self.ranks)?;
                return shared_state(self.ranks, detour.state).map_err(Halt::RanksDiffer);
            }
            self.control.save(true);
        }
    }
}
