//! Cycling on one window of the trajectory until it is solved.

use ndarray::ArrayView2;

use crate::acceptance::{Finding, Probe};
use crate::context::Halt;
use crate::hierarchy::{Hierarchy, levels};
use crate::progress::Retreat;
use crate::run::Run;
use crate::support::{distance, norm};
use crate::{Algorithm, Error, Event, Points, Relaxation, Status};

/// Cycles after which a window is taken not to be worth finishing.
const MOST_CYCLES: usize = 64;

impl<'a> Run<'a> {
    /// Solves the next window. `Converged` means that the run goes on, in whichever way.
    pub(crate) fn run_window(&mut self, mut saved: Vec<f64>) -> Result<Status, Error> {
        let (n, intervals) = (self.context.dimension, self.intervals());
        let _span = tracing::debug_span!("window", from = self.progress.done, intervals).entered();
        let stretch = (self.settings.first_step + self.progress.done, intervals);
        let mut hierarchy = Hierarchy {
            context: self.context,
            ranks: self.ranks,
            settings: self.settings,
            levels: levels(self.operators, self.layout, stretch, n, self.ranks),
            relaxation: self.settings.first_relaxation(),
            start: self.progress.state.clone(),
            work: self.progress.work,
            sound_work: self.progress.work,
        };
        let outcome = self.cycle_until_done(&mut hierarchy, &mut saved);
        outcome.or_else(|halt| {
            if matches!(halt, Halt::Interrupted) {
                self.save_window(&saved, true);
            } else {
                self.progress.work = hierarchy.sound_work;
            }
            self.after_halt(halt)
        })
    }

    /// `saved` keeps the C-points of the last whole cycle, for a checkpoint or for comparison.
    fn cycle_until_done(
        &mut self,
        hierarchy: &mut Hierarchy<'a>,
        saved: &mut Vec<f64>,
    ) -> Result<Status, Halt> {
        let keeps_points = self.checkpoint.is_some() || self.watches_changes();
        if self.progress.history.changes.is_empty() {
            hierarchy.guess();
            hierarchy.agree()?;
            if keeps_points {
                hierarchy.owned_points().clone_into(saved);
            }
        } else {
            hierarchy.levels[0].points = [&hierarchy.start[..], saved].concat();
        }
        loop {
            if let Some(trouble) = self.trouble() {
                if !self.settings.fallback {
                    return self.close(hierarchy, None, trouble, saved);
                }
                self.fall_back(trouble);
            }
            if self.progress.retreat == Retreat::Loop {
                return Ok(Status::Converged);
            }
            if self.settings.max_cycles.is_some_and(|most| self.progress.cycles >= most) {
                return self.close(hierarchy, None, Status::MaxCycles, saved);
            }
            if self.progress.retreat == Retreat::Fcf {
                hierarchy.relaxation = Relaxation::Fcf;
            }
            // A cycle and its verdict are one piece of work, since a checkpoint cannot repeat the verdict.
            let before = self.progress.clone();
            let outcome = self.cycle_and_judge(hierarchy, saved);
            if matches!(outcome, Err(Halt::Interrupted)) {
                self.progress = before;
            }
            let ended = outcome?;
            if ended.is_none() && self.progress.retreat != Retreat::Loop {
                if keeps_points {
                    hierarchy.owned_points().clone_into(saved);
                }
                self.save_window(saved, false);
            }
            let residual = self.progress.residuals[self.progress.residuals.len() - 1];
            self.control.emit(&Event::Cycled { cycle: self.progress.cycles, residual });
            if let Some(status) = ended {
                return Ok(status);
            }
        }
    }

    /// One cycle from the C-points `before`, and the status if it ends the window.
    fn cycle_and_judge(
        &mut self,
        hierarchy: &mut Hierarchy<'a>,
        before: &[f64],
    ) -> Result<Option<Status>, Halt> {
        self.run_cycle(hierarchy)?;
        let finding = self.judge(hierarchy, before)?;
        self.progress.work = hierarchy.work;
        match finding {
            Finding::Solved(probe) => {
                let status = self.close(hierarchy, Some(probe), Status::Converged, before)?;
                return Ok(Some(status));
            }
            Finding::Amplified(factor) => {
                let amount = if factor < f64::MAX {
                    format!("by about {factor:.0e}")
                } else {
                    "beyond measure".to_owned()
                };
                let cause = format!(
                    "the step amplifies errors {amount}, so the cycles cannot vouch for the iterate, \
                     and rounding may decide it"
                );
                self.progress.retreat(Retreat::Loop, &cause);
            }
            Finding::Unsolved => {}
        }
        Ok(None)
    }

    /// Before a window's first cycle its `points` are only a guess, which is not saved.
    fn save_window(&mut self, points: &[f64], urgent: bool) {
        let cycled = !self.progress.history.changes.is_empty();
        self.save(self.ranks, if cycled { points } else { &[] }, urgent);
    }

    fn run_cycle(&mut self, hierarchy: &mut Hierarchy<'a>) -> Result<(), Halt> {
        let (cycle, last) = (self.progress.cycles + 1, self.intervals());
        let _span = tracing::debug_span!("cycle", cycle).entered();
        let before = hierarchy.point(last);
        let (mut residuals, mut sum, mut relaxed) = (Vec::new(), 0.0, Vec::new());
        hierarchy.cycle(0, self.settings.cycle, &mut |hierarchy, sweep| {
            let points = hierarchy.fine_points();
            let norms = self.ranks.all_gather(&hierarchy.residual_norms());
            let residual = norm(&norms);
            if self.context.is_sound() {
                self.control.emit(&Event::Swept { cycle, sweep, residual, points });
            }
            residuals.push(residual);
            (sum, relaxed) = (norms.iter().sum(), hierarchy.point(last));
            residual.is_finite()
        });
        hierarchy.agree()?;
        let after = hierarchy.point(last);
        let (residual, change) = (residuals[residuals.len() - 1], distance(&after, &before));
        tracing::info!(cycle, residual, change);

        let progress = &mut self.progress;
        let history = &mut progress.history;
        if history.changes.is_empty() {
            history.initial = residuals[0];
            progress.residuals.extend(&residuals[..residuals.len() - 1]);
        }
        progress.residuals.push(residual);
        history.residuals.push(residual);
        history.changes.push(change);
        history.bound = sum + distance(&after, &relaxed);
        progress.cycles = cycle;
        Ok(())
    }

    fn trouble(&self) -> Option<Status> {
        let history = &self.progress.history;
        let hopeless = history.is_stagnating() || history.changes.len() >= MOST_CYCLES;
        // Without a fallback, a user's limit on cycles says how long to keep trying.
        let patient = !self.settings.fallback && self.settings.max_cycles.is_some();
        if history.is_diverging() {
            Some(Status::Diverged)
        } else {
            (hopeless && !patient).then_some(Status::Stalled)
        }
    }

    fn fall_back(&mut self, trouble: Status) {
        let cycles = self.progress.cycles;
        let can_relax_more = trouble == Status::Stalled
            && self.progress.retreat == Retreat::None
            && self.settings.algorithm == Algorithm::Mgrit
            && self.settings.first_relaxation() == Relaxation::F;
        let what = if trouble == Status::Stalled { "stopped contracting" } else { "diverged" };
        let retreat = if can_relax_more { Retreat::Fcf } else { Retreat::Loop };
        self.progress.retreat(retreat, &format!("the cycles {what} at cycle {cycles}"));
    }

    /// Takes the steps after the last C-point, and makes the result the run's state.
    fn close(
        &mut self,
        hierarchy: &mut Hierarchy<'a>,
        probe: Option<Probe>,
        status: Status,
        saved: &[f64],
    ) -> Result<Status, Halt> {
        if status == Status::Diverged {
            return Ok(status);
        }
        let Probe { mut state, residual, measured_error } =
            probe.map_or_else(|| hierarchy.probe(), Ok)?;
        let (coarsening, from) = (self.layout.factors[0], self.progress.done);
        let end = from + self.intervals() * coarsening;
        let tail = if self.steps - end < coarsening { self.steps - end } else { 0 };
        let place = (self.settings.first_step + end, 0);
        self.context.advance(&self.operators[0], &mut state, place, tail);
        hierarchy.count(0, tail);
        hierarchy.agree()?;
        let size = norm(&state);
        if !size.is_finite() {
            self.progress.work = hierarchy.work;
            self.progress.retreat(Retreat::Loop, "the last steps overflowed or gave NaN");
            return Ok(Status::Converged);
        }
        if status != Status::Converged {
            self.save_window(saved, true);
        }

        let progress = &mut self.progress;
        let history = std::mem::take(&mut progress.history);
        let cycled = if history.changes.is_empty() { f64::INFINITY } else { history.bound };
        let added = cycled + residual + f64::EPSILON * (end + tail - from) as f64 * size;
        let tame = self.operators[0].stepper.properties().is_tame();
        progress.bound = measured_error.filter(|_| !tame).unwrap_or(progress.bound + added);
        (progress.done, progress.state, progress.work) = (end + tail, state, hierarchy.work);
        if status == Status::Converged {
            self.save(self.ranks, &[], self.progress.done == self.steps);
        }
        if self.progress.done == self.steps {
            let fine = &mut hierarchy.levels[0];
            self.trajectory.offset = from + (fine.first_point() + 1) * coarsening;
            self.trajectory.points = std::mem::take(&mut fine.points);
            self.trajectory.points.drain(..self.context.dimension);
        }
        Ok(status)
    }
}

impl Hierarchy<'_> {
    fn fine_points(&self) -> Points<'_> {
        let fine = &self.levels[0];
        let rows = |values| {
            ArrayView2::from_shape((fine.owned(), self.context.dimension), values)
                .expect("a level stores one state for each C-point that it owns")
        };
        Points {
            first: fine.index(fine.share.start + fine.coarsening),
            spacing: fine.coarsening,
            values: rows(self.owned_points()),
            reached: rows(&fine.reached),
        }
    }
}
