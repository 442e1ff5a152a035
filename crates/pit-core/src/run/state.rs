//! The state of one call of the solver, which every route advances.

use std::cell::RefCell;
use std::ops::ControlFlow::{self, Break, Continue};

use super::context::{Context, Halt, Operator};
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

/// An earlier iterate that was asked for.
pub(crate) struct Wanted {
    pub(crate) steps: usize,
    /// The route stops here for it: at the iterate itself, or at the C-point before.
    pub(crate) stop: usize,
}

pub(crate) struct Run<'a> {
    pub(crate) context: &'a Context<'a>,
    pub(crate) control: Control<'a>,
    pub(crate) ranks: &'a dyn Communicator,
    pub(crate) settings: &'a Settings,
    pub(crate) fine: &'a Operator<'a>,
    pub(crate) steps: usize,
    pub(crate) stops: Vec<Wanted>,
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
    /// Where the route stops next. Under another plan it may have gone past the C-point before an iterate.
    pub(crate) fn stop(&self) -> usize {
        let wanted = self.stops.get(self.progress.propagation.earlier.len());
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

    /// Records that the loop goes on from here, and returns how far it may go towards `end` unrecorded.
    pub(crate) fn begin_loop(&self, end: usize) -> usize {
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
        earlier.truncate(self.stops.partition_point(|wanted| wanted.stop < index));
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
        notes.extend(self.own_journal.and_then(Journal::warning));
        let bounded = nonexpansive && bound.is_finite() && status != Status::Diverged;
        let kept =
            self.stops.iter().zip(propagation.earlier).filter(|(wanted, _)| wanted.steps <= done);
        Report {
            status,
            route,
            earlier: kept.map(|(wanted, state)| (wanted.steps, state.into())).collect(),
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
