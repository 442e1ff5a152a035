//! The plain loop.

use std::ops::ControlFlow::{Break, Continue};
use std::time::{Duration, Instant};

use super::context::Halt;
use super::progress::Progress;
use super::state::{Outcome, Run};
use crate::error::Error;
use crate::ranks::Alone;
use crate::report::Status;

/// The loop looks for NaN and saves about this often.
const STRETCH_TIME: Duration = Duration::from_millis(20);

impl Run<'_> {
    /// Steps on to iterate `end` on the first rank, and gives the others the outcome.
    pub(crate) fn run_loop(&mut self, end: usize) -> Result<Outcome, Error> {
        let _span = tracing::debug_span!("loop", from = self.progress.done).entered();
        let first_rank = self.ranks.rank() == 0;
        if first_rank && let Err(halt) = self.take_stretches(end) {
            self.context.halt(halt, 0);
        }
        let agreed = self.context.agree(self.ranks);
        let Progress { done, state, work, .. } = &mut self.progress;
        let counts = [*done as f64, work.fine as f64];
        let mine = if first_rank { [&state[..], &counts].concat() } else { Vec::new() };
        *state = self.ranks.all_gather(&mine);
        let counts = state.split_off(self.context.dimension);
        (*done, work.fine) = (counts[0] as usize, counts[1] as u64);

        let done = *done;
        let outcome = match agreed {
            Err(Halt::Interrupted) if done == self.steps => Continue(()),
            Err(Halt::FineFailed(error)) if !self.rewind() => return Err(Error::Step(error)),
            Err(halt) => self.after_halt(halt)?,
            Ok(()) if done < end => {
                let note = format!("the iteration itself overflows or gives NaN after step {done}");
                self.progress.notes.push(note);
                return Ok(Break(Status::Diverged));
            }
            Ok(()) => Continue(()),
        };
        let is_milestone = [self.settings.lead_in, self.steps].contains(&done);
        self.save(self.ranks, &[], is_milestone || outcome.is_break());
        Ok(outcome)
    }

    /// Stops short, at the last finite state, if the iteration diverges.
    fn take_stretches(&mut self, end: usize) -> Result<(), Halt> {
        let mut next = self.progress.state.clone();
        let (mut stretch, mut growing) = (self.stretch.max(1), true);
        while self.progress.done < end {
            let steps = stretch.min(end - self.progress.done);
            let (clock, first) = (Instant::now(), self.settings.first_step + self.progress.done);
            self.context.advance(self.fine, &mut next, (first, 0), steps);
            self.context.agree(&Alone)?;
            if next.iter().all(|value| value.is_finite()) {
                self.progress.state.copy_from_slice(&next);
                self.progress.done += steps;
                self.progress.work.fine += steps as u64;
                if growing && steps == stretch && clock.elapsed() < STRETCH_TIME {
                    stretch *= 2;
                    self.stretch = stretch;
                }
                self.save(&Alone, &[], false);
            } else if steps > 1 {
                // Narrow down to the very step, so that the report does not depend on timing.
                next.copy_from_slice(&self.progress.state);
                (stretch, growing) = (steps / 2, false);
            } else {
                break;
            }
        }
        Ok(())
    }
}
