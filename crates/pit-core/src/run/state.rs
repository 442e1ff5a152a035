//! The state of one call of the solver, which every route advances.

use std::cell::RefCell;
use std::ops::ControlFlow::{self, Break, Continue};

use super::context::{Context, Halt};
use super::monitor::Monitor;
use super::operator::Operator;
use super::progress::{Fallback, Progress};
use super::propagation::{IndexedState, PropagationState};
use super::tape::{SegmentKind, Tape};
use crate::checkpoint::{Journal, Section};
use crate::control::{Control, ControlExt};
use crate::error::Error;
use crate::observer::Event;
use crate::ranks::{Communicator, unlike_step};
use crate::report::{Report, Route, Status, Trajectory};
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
    pub(crate) monitor: Monitor<'a>,
    /// The step is smooth only between the iterates that are wanted, so no propagator may pass one.
    pub(crate) has_joints: bool,
    /// Where its progress is written.
    pub(crate) section: Section<'a>,
    /// The journal, unless the run is only a part of the one that has opened it.
    pub(crate) own_journal: Option<&'a Journal>,
    pub(crate) progress: Progress,
    pub(crate) trajectory: Trajectory,
    /// The steps that the loop has learnt to take between two looks.
    pub(crate) stretch: usize,
    /// Where the trajectory is recorded, if its derivatives are wanted.
    pub(crate) tape: Option<&'a RefCell<Tape>>,
}

impl Run<'_> {
    /// Where the loop or the cycles stop next. Under another plan the run may have gone past the C-point before an iterate.
    pub(crate) fn stop(&self) -> usize {
        let wanted = self.monitor.wanted.get(self.progress.propagation.earlier.len());
        wanted.map_or(self.steps, |wanted| wanted.stop.max(self.progress.done))
    }

    /// The steps to the next stop.
    pub(crate) fn remaining(&self) -> usize {
        self.stop() - self.progress.done
    }

    /// The fine step's.
    pub(crate) fn properties(&self) -> Properties {
        self.fine.stepper.properties()
    }

    /// Writes the progress to the journal, after a finished piece of work.
    pub(crate) fn record(&self) {
        self.section.write(&self.progress);
    }

    /// Records that the loop goes on from here, and returns how far it may go towards `end` unrecorded and untested.
    pub(crate) fn begin_loop(&self, end: usize) -> usize {
        let end = end.min(self.stop()).min(self.next_test());
        let Some(mut tape) = self.tape.map(RefCell::borrow_mut) else { return end };
        let done = self.progress.done;
        let open = tape.stretches.last().filter(|last| matches!(last.kind, SegmentKind::Loop));
        let first = open
            .map(|last| last.first)
            .filter(|&first| first < done && done < first + tape.spacing);
        if first.is_none() {
            tape.record(done, &self.progress.state, SegmentKind::Loop);
        }
        end.min(first.unwrap_or(done) + tape.spacing)
    }

    /// Goes back to the last of the loop's own iterates, unless the state is one. Returns whether it did.
    pub(crate) fn rewind(&mut self) -> bool {
        if self.progress.bound == 0.0 {
            return false;
        }
        let PropagationState { exact, mut earlier, warm_start, .. } =
            std::mem::take(&mut self.progress.propagation);
        let start = || IndexedState { index: 0, state: self.trajectory.start.clone() };
        let IndexedState { index, state } = exact.unwrap_or_else(start);
        earlier.truncate(self.monitor.wanted.partition_point(|wanted| wanted.stop < index));
        (self.progress.done, self.progress.state, self.progress.bound) = (index, state, 0.0);
        self.progress.propagation.earlier = earlier;
        self.progress.propagation.warm_start.multistep.modes = warm_start.multistep.modes;
        true
    }

    /// What a halt off the loop's own trajectory leads to.
    pub(crate) fn after_halt(&mut self, halt: Halt) -> Result<Outcome, Error> {
        let cause = match halt {
            Halt::Interrupted => {
                self.control.emit(&Event::Stopping);
                return Ok(Break(Status::Interrupted));
            }
            Halt::RanksDiffer(rank) => return Err(unlike_step(rank)),
            Halt::CoarseFailed(error) if !self.settings.fallback => return Err(Error::Step(error)),
            Halt::CoarseFailed(error) => format!("the coarse step failed ({error})"),
            // Only the loop can tell whether the failure is real.
            Halt::FineFailed(error) => format!("the step failed at a trial state ({error})"),
        };
        self.progress.work.fine += self.context.abandoned_calls(self.ranks);
        self.progress.fall_back(Fallback::Loop, &cause);
        Ok(Continue(()))
    }

    pub(crate) fn into_report(
        self,
        status: Status,
        route: Route,
        coarsening: Vec<usize>,
    ) -> Report {
        let nonexpansive = self.properties().nonexpansive;
        let Progress {
            done, state, bound, cycles, work, residuals, mut notes, propagation, ..
        } = self.progress;
        let reached = propagation.reached.filter(|_| status == Status::Converged);
        let has_reached = reached.is_some();
        let (done, state) = reached.map_or((done, state), |it| (it.index, it.state));
        if self.monitor.has_condition() && status == Status::Converged && !has_reached {
            notes.push(format!("the condition has not held within {done} steps"));
        }
        notes.extend(self.own_journal.and_then(Journal::warning));
        let bounded = nonexpansive && bound.is_finite() && status != Status::Diverged;
        let wanted = self.monitor.wanted.iter().map(|wanted| wanted.steps);
        let kept = wanted.zip(propagation.earlier).filter(|(steps, _)| *steps <= done);
        let kept = kept.map(|(steps, values)| (steps, values.into())).collect();
        let (earlier, observed) = match self.monitor.queries.observe {
            Some(_) => (Vec::new(), kept),
            None => (kept, Vec::new()),
        };
        Report {
            status,
            route,
            earlier,
            observed,
            reached: has_reached,
            state: state.into(),
            steps: done,
            cycles,
            residuals,
            error_bound: bounded.then_some(bound),
            fine_steps: work.fine,
            coarse_steps: work.coarse,
            coarsening,
            alpha: None,
            notes,
            trajectory: self.trajectory,
        }
    }
}
