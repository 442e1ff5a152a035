//! The state of one call of the solver, which every route advances.

use std::ops::ControlFlow::{self, Break, Continue};

use super::context::{Context, Halt, Operator};
use super::progress::{Fallback, Progress};
use crate::checkpoint::Saver;
use crate::control::{Control, ControlExt};
use crate::error::Error;
use crate::observer::Event;
use crate::ranks::Communicator;
use crate::report::{Report, Status, Trajectory};
use crate::settings::Settings;
use crate::stepper::Properties;

/// Whether a run goes on, by whichever route, or ends with this status before its last step.
pub(crate) type Outcome = ControlFlow<Status>;

pub(crate) struct Run<'a> {
    pub(crate) context: &'a Context<'a>,
    pub(crate) control: Control<'a>,
    pub(crate) ranks: &'a dyn Communicator,
    pub(crate) settings: &'a Settings,
    pub(crate) fine: &'a Operator<'a>,
    pub(crate) steps: usize,
    pub(crate) saver: Option<Saver>,
    pub(crate) progress: Progress,
    pub(crate) trajectory: Trajectory,
}

impl Run<'_> {
    pub(crate) fn remaining(&self) -> usize {
        self.steps - self.progress.done
    }

    /// The fine step's.
    pub(crate) fn properties(&self) -> Properties {
        self.fine.stepper.properties()
    }

    /// Saves the progress with this rank's `points`, if it is `urgent` or worth its cost.
    pub(crate) fn save(&mut self, ranks: &dyn Communicator, points: &[f64], urgent: bool) {
        if let Some(saver) = &mut self.saver {
            saver.save(ranks, urgent, &|| self.progress.to_record(), points);
        }
    }

    /// Goes back to the start, unless the state is the loop's own. Returns whether it did.
    pub(crate) fn rewind(&mut self) -> bool {
        let inexact = self.progress.bound != 0.0;
        if inexact {
            self.progress.state.clone_from(&self.trajectory.start);
            (self.progress.done, self.progress.bound) = (0, 0.0);
        }
        inexact
    }

    /// What a halt off the loop's own trajectory leads to.
    pub(crate) fn after_halt(&mut self, halt: Halt) -> Result<Outcome, Error> {
        let cause = match halt {
            Halt::Interrupted => {
                self.control.emit(&Event::Stopping);
                return Ok(Break(Status::Interrupted));
            }
            Halt::CoarseFailed(error) if !self.settings.fallback => return Err(Error::Step(error)),
            Halt::CoarseFailed(error) => format!("the coarse step failed ({error})"),
            // Only the loop can tell whether the failure is real.
            Halt::FineFailed(error) => format!("the step failed at a trial state ({error})"),
        };
        self.progress.work.fine += self.context.abandoned_calls(self.ranks);
        self.progress.fall_back(Fallback::Loop, &cause);
        Ok(Continue(()))
    }

    pub(crate) fn into_report(self, status: Status, coarsening: Vec<usize>) -> Report {
        let nonexpansive = self.properties().nonexpansive;
        let Progress { done, state, bound, cycles, work, residuals, mut notes, .. } = self.progress;
        notes.extend(self.saver.and_then(|saver| saver.warning()));
        let bounded = nonexpansive && bound.is_finite() && status != Status::Diverged;
        Report {
            status,
            state: state.into(),
            steps: done,
            cycles,
            residuals,
            error_bound: bounded.then_some(bound),
            fine_steps: work.fine,
            coarse_steps: work.coarse,
            coarsening,
            notes,
            trajectory: self.trajectory,
        }
    }
}
