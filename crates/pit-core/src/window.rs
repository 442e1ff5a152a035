//! Cycling on one window of the trajectory until it is solved.

use ndarray::ArrayView2;
use rayon::prelude::*;

use crate::context::Halt;
use crate::hierarchy::{Hierarchy, levels};
use crate::progress::Retreat;
use crate::relax::PASS_GRAIN;
use crate::run::Run;
use crate::stopping::History;
use crate::support::{distance, norm};
use crate::{Algorithm, Error, Event, Guess, Points, Relaxation, Status, Stop};

/// Cycles after which a window is taken not to be worth finishing.
const MOST_CYCLES: usize = 64;

/// The last C-point, recomputed by fine steps from the one before it.
struct Probe {
    state: Vec<f64>,
    /// Its distance from the stored point: the last interval's residual.
    residual: f64,
}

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
        };
        if self.progress.history.changes.is_empty() {
            hierarchy.guess();
        } else {
            hierarchy.levels[0].points = [&hierarchy.start[..], &saved].concat();
        }
        let outcome = self.cycle_until_done(&mut hierarchy, &mut saved);
        outcome.or_else(|halt| {
            let status = self.after_halt(halt)?;
            if status == Status::Interrupted {
                self.save(self.ranks, &saved, true);
            }
            Ok(status)
        })
    }

    /// With a checkpoint, `saved` keeps the C-points of the last whole cycle for an interruption.
    fn cycle_until_done(
        &mut self,
        hierarchy: &mut Hierarchy<'a>,
        saved: &mut Vec<f64>,
    ) -> Result<Status, Halt> {
        loop {
            if let Some(probe) = self.accept(hierarchy)? {
                return self.close(hierarchy, Some(probe), Status::Converged, saved);
            }
            if let Some(trouble) = self.trouble() {
                if !self.settings.fallback {
                    return self.close(hierarchy, None, trouble, saved);
                }
                self.fall_back(trouble);
                if self.progress.retreat == Retreat::Loop {
                    self.progress.work = hierarchy.work;
                    return Ok(Status::Converged);
                }
            }
            if self.settings.max_cycles.is_some_and(|most| self.progress.cycles >= most) {
                return self.close(hierarchy, None, Status::MaxCycles, saved);
            }
            if self.progress.retreat == Retreat::Fcf {
                hierarchy.relaxation = Relaxation::Fcf;
            }
            self.run_cycle(hierarchy)?;
            if self.checkpoint.is_some() {
                hierarchy.owned_points().clone_into(saved);
                self.save(self.ranks, saved, false);
            }
        }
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
            if !self.context.is_halted() {
                self.control.emit(&Event::Swept { cycle, sweep, residual, points });
            }
            residuals.push(residual);
            (sum, relaxed) = (norms.iter().sum(), hierarchy.point(last));
            residual.is_finite()
        });
        self.context.agree(self.ranks)?;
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
        (progress.cycles, progress.work) = (cycle, hierarchy.work);
        self.control.emit(&Event::Cycled { cycle, residual });
        Ok(())
    }

    /// The window's last C-point, if the stopping rule is met.
    fn accept(&self, hierarchy: &mut Hierarchy<'a>) -> Result<Option<Probe>, Halt> {
        let (history, intervals) = (&self.progress.history, self.intervals());
        let Some(&residual) = history.residuals.last().filter(|_| !history.is_diverging()) else {
            return Ok(None);
        };
        let tolerance = match self.settings.stop {
            Stop::Residual(tolerance) if residual <= tolerance * history.initial => {
                return hierarchy.probe().map(Some);
            }
            Stop::Residual(_) => return Ok(None),
            Stop::Error(tolerance) => tolerance,
        };
        // Windows share the tolerance by length.
        let length = intervals * self.layout.factors[0];
        let size = norm(&hierarchy.point(intervals));
        let allowed = tolerance * size * length as f64 / self.steps as f64;
        let estimate = self.estimate_before_probe(history);
        if estimate > allowed {
            return Ok(None);
        }
        // In a slow component every interval has about the last one's residual, and they add up.
        let probe = hierarchy.probe()?;
        let rounding = 8.0 * f64::EPSILON * (self.layout.factors[0] as f64).sqrt() * size;
        let accumulated = intervals as f64 * (probe.residual - rounding);
        tracing::debug!(estimate, accumulated, allowed, "error of the last point");
        Ok((accumulated <= allowed).then_some(probe))
    }

    fn estimate_before_probe(&self, history: &History) -> f64 {
        let fine = self.operators[0].stepper.properties();
        let commute = self.operators.iter().map(|operator| operator.stepper.properties());
        let commute = commute.into_iter().all(|step| step.affine && step.autonomous);
        let parareal = self.operators.len() == 2 && self.settings.guess == Guess::Coarse;
        if commute && parareal && fine.dissipative {
            // Then the next cycle would move the last point by at most half the accumulated
            // residual that the probe measures, so no confirming sweep is needed.
            return 0.0;
        }
        let elsewhere = if fine.dissipative { 0.0 } else { history.expected_residual() };
        history.extrapolated_error().max(elsewhere).min(history.bound)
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
        let Probe { mut state, residual } = probe.map_or_else(|| hierarchy.probe(), Ok)?;
        let (coarsening, from) = (self.layout.factors[0], self.progress.done);
        let end = from + self.intervals() * coarsening;
        let tail = if self.steps - end < coarsening { self.steps - end } else { 0 };
        let place = (self.settings.first_step + end, 0);
        self.context.advance(&self.operators[0], &mut state, place, tail);
        self.context.agree(self.ranks)?;
        hierarchy.count(0, tail);
        let size = norm(&state);
        if !size.is_finite() {
            self.progress.retreat(Retreat::Loop, "the last steps overflowed or gave NaN");
            return Ok(Status::Converged);
        }
        if status != Status::Converged {
            self.save(self.ranks, saved, true);
        }

        let progress = &mut self.progress;
        let history = std::mem::take(&mut progress.history);
        let cycled = if history.changes.is_empty() { f64::INFINITY } else { history.bound };
        progress.bound += cycled + residual + f64::EPSILON * (end + tail - from) as f64 * size;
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
    /// Every rank does this alike, which takes no longer than one doing it for all.
    fn probe(&mut self) -> Result<Probe, Halt> {
        let fine = &self.levels[0];
        let (last, steps) = (fine.intervals(), fine.coarsening);
        let mut state = self.point(last - 1);
        self.context.advance(fine.operator, &mut state, (fine.index((last - 1) * steps), 0), steps);
        self.context.agree(self.ranks)?;
        self.count(0, steps);
        Ok(Probe { residual: distance(&state, &self.point(last)), state })
    }

    fn residual_norms(&self) -> Vec<f64> {
        let n = self.context.dimension;
        let pairs = self.owned_points().par_chunks(n).zip(self.levels[0].reached.par_chunks(n));
        pairs
            .with_min_len(PASS_GRAIN.div_ceil(n))
            .map(|(u, reached)| distance(u, reached))
            .collect()
    }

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
