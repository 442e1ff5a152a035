//! The pieces of work on one window of the trajectory: a cycle with its test, a fallback, and the window's end.

use ndarray::ArrayView2;

use super::acceptance::{Acceptance, Probe, judge};
use super::hierarchy::Hierarchy;
use crate::control::ControlExt;
use crate::observer::{Event, Points};
use crate::run::{Fallback, Halt, Run, SegmentKind, Tape};
use crate::settings::{Algorithm, Relaxation};
use crate::support::{distance, norm};

/// Cycles after which a window is taken not to be worth finishing.
const MOST_CYCLES: usize = 64;

/// How cycles fail.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trouble {
    Stagnation,
    Divergence,
}

impl Trouble {
    /// For a note, after so many `cycles`.
    pub(super) fn cause(self, cycles: usize) -> String {
        let what = if self == Self::Stagnation { "stopped contracting" } else { "diverged" };
        format!("the cycles {what} at cycle {cycles}")
    }
}

pub(super) struct Window<'r, 'a> {
    pub(super) run: &'r mut Run<'a>,
    pub(super) hierarchy: Hierarchy<'a>,
}

impl Window<'_, '_> {
    /// One cycle, and whether it has closed the window.
    pub(super) fn cycle_and_judge(&mut self) -> Result<bool, Halt> {
        let residuals = self.run_cycle()?;
        let acceptance = judge(self.run, &mut self.hierarchy, &residuals)?;
        self.run.progress.work = self.hierarchy.work;
        match acceptance {
            Acceptance::Solved(mut probe) => {
                if let Some(end) = self.take_last_steps(&mut probe.state)?
                    && !self.shows_condition(&probe.state, end)?
                {
                    self.commit(probe, end);
                }
                return Ok(true);
            }
            Acceptance::Amplified(factor) => {
                let amount = if factor < f64::MAX {
                    format!("by about {factor:.0e}")
                } else {
                    "beyond measure".to_owned()
                };
                let cause = format!(
                    "the step amplifies errors {amount}, so the cycles cannot vouch for the iterate, \
                     and rounding may decide it"
                );
                self.run.progress.fall_back(Fallback::Loop, &cause);
            }
            Acceptance::Unsolved => {}
        }
        Ok(false)
    }

    /// Returns the norm of each interval's residual in its last sweep.
    fn run_cycle(&mut self) -> Result<Vec<f64>, Halt> {
        let hierarchy = &mut self.hierarchy;
        let (cycle, last) = (self.run.progress.cycles + 1, hierarchy.levels[0].intervals());
        let _span = tracing::debug_span!("cycle", cycle).entered();
        let before = hierarchy.stage_with_result(|hierarchy| hierarchy.point(last))?;
        let (mut residuals, mut norms, mut relaxed) = (Vec::new(), Vec::new(), Vec::new());
        hierarchy.cycle(0, self.run.settings.cycle, &mut |hierarchy, sweep| {
            norms =
                hierarchy.stage_with_result(|hierarchy| hierarchy.announce_sweep(cycle, sweep))?;
            let residual = norm(&norms);
            residuals.push(residual);
            relaxed = hierarchy.stage_with_result(|hierarchy| hierarchy.point(last))?;
            Ok(residual.is_finite())
        })?;
        hierarchy.count_fine_calls();
        hierarchy.agree()?;
        let after = hierarchy.point(last);
        let (residual, change) = (residuals[residuals.len() - 1], distance(&after, &before));
        tracing::info!(cycle, residual, change);
        hierarchy.announce_correction(cycle, &norms);

        let progress = &mut self.run.progress;
        let history = &mut progress.history;
        if history.changes.is_empty() {
            history.initial = residuals[0];
            progress.residuals.extend(&residuals[..residuals.len() - 1]);
        }
        progress.residuals.push(residual);
        history.residuals.push(residual);
        history.changes.push(change);
        history.bound = norms.iter().sum::<f64>() + distance(&after, &relaxed);
        history.exact = hierarchy.exact;
        progress.cycles = cycle;
        Ok(norms)
    }

    pub(super) fn trouble(&self) -> Option<Trouble> {
        let history = &self.run.progress.history;
        let is_stalled = history.is_stagnating() || history.changes.len() >= MOST_CYCLES;
        // Without a fallback, a user's limit on cycles says how long to keep trying.
        let patient = !self.run.settings.fallback && self.run.settings.max_cycles.is_some();
        if history.is_diverging() {
            Some(Trouble::Divergence)
        } else {
            (is_stalled && !patient).then_some(Trouble::Stagnation)
        }
    }

    pub(super) fn fall_back(&mut self, trouble: Trouble) {
        let progress = &mut self.run.progress;
        let can_relax_more = trouble == Trouble::Stagnation
            && progress.fallback == Fallback::None
            && self.run.settings.algorithm == Algorithm::Mgrit
            && self.hierarchy.relaxation == Relaxation::F;
        let fallback = if can_relax_more { Fallback::Fcf } else { Fallback::Loop };
        progress.fall_back(fallback, &trouble.cause(progress.cycles));
    }

    /// Takes the steps after the last C-point that fill no further interval, and returns the count
    /// that `state` then stands after. If they overflow, the loop takes over.
    pub(super) fn take_last_steps(&mut self, state: &mut Vec<f64>) -> Result<Option<usize>, Halt> {
        let (run, (intervals, coarsening)) = (&mut *self.run, self.hierarchy.fine_shape());
        let end = run.progress.done + intervals * coarsening;
        let has_tail = run.stop() - end < coarsening && !run.monitor.has_condition();
        let tail = if has_tail { run.stop() - end } else { 0 };
        *state = self.hierarchy.step_on(state, run.settings.first_step + end, tail)?;
        if norm(state).is_finite() {
            return Ok(Some(end + tail));
        }
        run.progress.work = self.hierarchy.work;
        run.progress.fall_back(Fallback::Loop, "the last steps overflowed or gave NaN");
        Ok(None)
    }

    /// Makes the probe's state the run's, after `end` steps.
    pub(super) fn commit(&mut self, Probe { state, residual, measured_error }: Probe, end: usize) {
        let is_stable = self.run.properties().is_stable();
        if let Some(tape) = self.run.tape {
            self.hierarchy.record(&mut tape.borrow_mut(), self.run.progress.done, end);
        }
        let progress = &mut self.run.progress;
        let (from, history) = (progress.done, std::mem::take(&mut progress.history));
        let cycled = if history.changes.is_empty() { f64::INFINITY } else { history.bound };
        let added = cycled + residual + f64::EPSILON * (end - from) as f64 * norm(&state);
        progress.bound = measured_error.filter(|_| !is_stable).unwrap_or(progress.bound + added);
        progress.done = end;
        progress.state = state;
        progress.work = self.hierarchy.work;
        if end == self.run.steps {
            let (fine, trajectory) = (&mut self.hierarchy.levels[0], &mut self.run.trajectory);
            trajectory.offset = from + (fine.first_point() + 1) * fine.coarsening;
            trajectory.points = std::mem::take(&mut fine.points);
            trajectory.points.drain(..self.run.context.dimension);
        }
    }
}

impl Hierarchy<'_> {
    /// Tells the observer of a sweep, and returns the norms of all residuals.
    fn announce_sweep(&self, cycle: usize, sweep: usize) -> Vec<f64> {
        let norms = self.ranks.all_gather(&self.residual_norms());
        if self.context.is_sound() {
            let (residual, points) = (norm(&norms), self.fine_points());
            self.control.emit(&Event::Swept { cycle, sweep, residual, points });
        }
        norms
    }

    /// Tells the observer of the C-points after a cycle, whose last sweep has found residuals of these `norms`.
    fn announce_correction(&self, cycle: usize, norms: &[f64]) {
        let Points { first, spacing, values, .. } = self.fine_points();
        let residuals = &norms[self.levels[0].first_point()..][..values.nrows()];
        let residual = norm(norms);
        self.control.emit(&Event::Corrected { cycle, residual, first, spacing, values, residuals });
    }

    /// Gives every rank's `tape` some C-points of a window from step `first`, which the loop has led on to `end`.
    fn record(&self, tape: &mut Tape, first: usize, end: usize) {
        let (intervals, coarsening) = self.fine_shape();
        for point in (0..intervals).step_by(tape.spacing.div_ceil(coarsening)) {
            tape.record(first + point * coarsening, &self.point(point), SegmentKind::Cycles);
        }
        if first + intervals * coarsening < end {
            tape.record(first + intervals * coarsening, &self.point(intervals), SegmentKind::Loop);
        }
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
