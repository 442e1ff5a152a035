//! One call of the solver: its windows one after another, its checkpoints, and its report.

use crate::context::{Context, Halt, Operator};
use crate::layout::Layout;
use crate::progress::{Progress, Retreat};
use crate::report::Trajectory;
use crate::{Checkpoint, Communicator, Control, Error, Event, Report, Settings, Status};

pub(crate) struct Run<'a> {
    pub(crate) context: &'a Context<'a>,
    pub(crate) control: Control<'a>,
    pub(crate) ranks: &'a dyn Communicator,
    pub(crate) settings: &'a Settings,
    pub(crate) layout: &'a Layout,
    /// The fine stepper, and then the coarse ones.
    pub(crate) operators: &'a [Operator<'a>],
    pub(crate) steps: usize,
    /// The checkpoint, keyed to this very run.
    pub(crate) checkpoint: Option<Checkpoint>,
    pub(crate) progress: Progress,
    pub(crate) trajectory: Trajectory,
    /// Notes about this process rather than the run, which a checkpoint does not carry.
    pub(crate) warning: Option<String>,
}

impl Run<'_> {
    pub(crate) fn finish(mut self) -> Result<Report, Error> {
        let mut saved_points = self.resume()?;
        let mut status = Status::Converged;
        while status == Status::Converged && self.progress.done < self.steps {
            // The loop might amplify the error of the windows so far, and nothing would measure that.
            if self.progress.retreat == Retreat::Loop
                && !self.operators[0].stepper.properties().is_tame()
            {
                self.rewind();
            }
            status = if self.progress.retreat == Retreat::Loop || self.intervals() == 0 {
                self.run_loop(self.steps)?
            } else if self.progress.done < self.settings.lead_in {
                self.run_loop(self.settings.lead_in)?
            } else {
                self.run_window(std::mem::take(&mut saved_points))?
            };
        }
        let Progress { done, state, bound, cycles, work, residuals, mut notes, .. } = self.progress;
        notes.extend(self.warning);
        let bounded = self.operators[0].stepper.properties().nonexpansive && bound.is_finite();
        Ok(Report {
            status,
            state: state.into(),
            steps: done,
            cycles,
            residuals,
            error_bound: Some(bound).filter(|_| bounded && status != Status::Diverged),
            fine_steps: work.fine,
            coarse_steps: work.coarse,
            coarsening: self.layout.factors.clone(),
            notes,
            trajectory: self.trajectory,
        })
    }

    /// Fine intervals in the current window.
    pub(crate) fn intervals(&self) -> usize {
        let Some(coarsening) = self.layout.factors.first() else { return 0 };
        ((self.steps - self.progress.done) / coarsening).min(self.layout.intervals)
    }

    /// Takes up the checkpoint's progress, and returns this rank's C-points from it.
    fn resume(&mut self) -> Result<Vec<f64>, Error> {
        let Some(checkpoint) = self.checkpoint.clone() else { return Ok(Vec::new()) };
        let (n, ranks) = (self.context.dimension, self.ranks);
        let bound = |rank: usize, values: usize| rank * (values / n) / ranks.size() * n;
        let share = |values| bound(ranks.rank(), values)..bound(ranks.rank() + 1, values);
        let Some((record, points)) = checkpoint.open_shared(ranks, &share)? else {
            return Ok(Vec::new());
        };
        let fits = |saved: &Progress| saved.state.len() == n && saved.done <= self.steps;
        let progress = Progress::from_record(record).filter(fits);
        self.progress =
            progress.ok_or_else(|| checkpoint.refusal("it holds no run of this kind"))?;
        let cycled = !self.progress.history.changes.is_empty();
        let expected = if cycled { share(self.intervals() * n).len() } else { 0 };
        if ranks.any(points.len() != expected) {
            return Err(checkpoint.refusal("it holds the wrong number of C-points"));
        }
        Ok(points)
    }

    /// Saves the progress with this rank's `points`, if it is `urgent` or worth its cost.
    pub(crate) fn save(&mut self, ranks: &dyn Communicator, points: &[f64], urgent: bool) {
        let Some(checkpoint) = &self.checkpoint else { return };
        let record = || self.progress.to_record();
        if let Err(error) = checkpoint.save_shared(ranks, urgent, &record, points) {
            self.warning = Some(format!("{error}; the earlier checkpoint is unchanged"));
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

    /// The status that a halt off the loop's own trajectory leads to; `Converged` means that the run
    /// goes on.
    pub(crate) fn after_halt(&mut self, halt: Halt) -> Result<Status, Error> {
        let cause = match halt {
            Halt::Interrupted => {
                self.control.emit(&Event::Stopping);
                return Ok(Status::Interrupted);
            }
            Halt::CoarseFailed(error) if !self.settings.fallback => return Err(Error::Step(error)),
            Halt::CoarseFailed(error) => format!("the coarse step failed ({error})"),
            // Only the loop can tell whether the failure is real.
            Halt::FineFailed(error) => format!("the step failed at a trial state ({error})"),
        };
        self.progress.work.fine += self.context.abandoned_calls(self.ranks);
        self.progress.retreat(Retreat::Loop, &cause);
        Ok(Status::Converged)
    }
}
