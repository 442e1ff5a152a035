//! Cycling on one window of the trajectory until it is solved.

use std::ops::ControlFlow::{Break, Continue};

use ndarray::ArrayView2;

use super::acceptance::{Acceptance, Probe, judge, watches_changes};
use super::hierarchy::{Hierarchy, levels};
use super::piece::Piece;
use crate::control::ControlExt;
use crate::error::Error;
use crate::observer::{Event, Points};
use crate::report::Status;
use crate::route::Layout;
use crate::run::{Fallback, Halt, Operator, Outcome, Progress, Run, SegmentKind, Tape};
use crate::settings::{Algorithm, Relaxation};
use crate::support::{distance, norm};

/// Cycles after which a window is taken not to be worth finishing.
const MOST_CYCLES: usize = 64;

/// How cycles fail.
#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    Stagnation,
    Divergence,
}

/// Why a window ends before it is solved.
enum Abort {
    Halt(Halt),
    /// The checkpoint cannot be read.
    Error(Error),
}

impl From<Halt> for Abort {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

impl From<Error> for Abort {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

struct Window<'r, 'a> {
    run: &'r mut Run<'a>,
    hierarchy: Hierarchy<'a>,
}

/// Solves the next window of `run`, from where a checkpoint has left it.
pub(crate) fn solve_window<'a>(
    run: &mut Run<'a>,
    layout: &Layout,
    operators: &'a [Operator<'a>],
) -> Result<Outcome, Error> {
    let (n, intervals) = (run.context.dimension, layout.next_window(run.remaining()));
    let _span = tracing::debug_span!("window", from = run.progress.done, intervals).entered();
    let stretch = (run.settings.first_step + run.progress.done, intervals);
    let mut hierarchy = Hierarchy {
        context: run.context,
        control: run.control,
        ranks: run.ranks,
        settings: run.settings,
        levels: levels(operators, layout, stretch, n, run.ranks),
        relaxation: layout.relaxation,
        exact: run.progress.history.exact.min(intervals),
        settled: Vec::new(),
        piece: Piece::default(),
        work: run.progress.work,
        sound_work: run.progress.work,
    };
    hierarchy.levels[0].start.clone_from(&run.progress.state);
    let mut window = Window { run, hierarchy };
    match window.cycle_until_done() {
        Ok(outcome) => Ok(outcome),
        Err(Abort::Error(error)) => Err(error),
        Err(Abort::Halt(Halt::Interrupted)) => {
            let outcome = window.run.after_halt(Halt::Interrupted);
            window.hierarchy.save(true);
            outcome
        }
        Err(Abort::Halt(halt)) => {
            window.run.progress.work = window.hierarchy.sound_work;
            window.run.after_halt(halt)
        }
    }
}

impl Window<'_, '_> {
    /// Takes the first C-points from the checkpoint, or guesses them.
    fn open(&mut self) -> Result<(), Abort> {
        let (loaded, has_cycled) =
            (self.hierarchy.load_settled()?, !self.run.progress.history.changes.is_empty());
        if loaded == self.hierarchy.levels[0].intervals() {
            self.keep_points();
            return Ok(());
        }
        if let Some(journal) = self.run.control.journal.filter(|_| loaded > 0 || has_cycled) {
            return Err(journal.refusal("it holds the wrong number of C-points").into());
        }
        self.hierarchy.begin("guess")?;
        self.hierarchy.guess()?;
        self.run.progress.work = self.hierarchy.work;
        self.settle();
        Ok(())
    }

    fn cycle_until_done(&mut self) -> Result<Outcome, Abort> {
        let settings = self.run.settings;
        self.open()?;
        loop {
            match self.trouble() {
                Some(trouble) if settings.fallback => self.fall_back(trouble),
                Some(Trouble::Divergence) => return Ok(Break(Status::Diverged)),
                Some(Trouble::Stagnation) => return self.give_up(Status::Stalled),
                None => {}
            }
            match self.run.progress.fallback {
                Fallback::Loop => return Ok(Continue(())),
                Fallback::Fcf => self.hierarchy.relaxation = Relaxation::Fcf,
                Fallback::None => {}
            }
            if settings.max_cycles.is_some_and(|most| self.run.progress.cycles >= most) {
                return self.give_up(Status::MaxCycles);
            }
            self.hierarchy.begin("cycle")?;
            let before = self.run.progress.clone();
            let closed = self.cycle_and_judge();
            if matches!(closed, Err(Halt::Interrupted)) {
                self.run.progress = before;
            }
            let closed = closed?;
            if !closed && self.run.progress.fallback != Fallback::Loop {
                self.settle();
            }
            let Progress { cycles, residuals, .. } = &self.run.progress;
            self.run.control.emit_cycled(*cycles, residuals[residuals.len() - 1], None);
            if closed {
                return Ok(Continue(()));
            }
        }
    }

    fn keep_points(&mut self) {
        if self.run.control.journal.is_some() || watches_changes(self.run) {
            let Hierarchy { levels, settled, .. } = &mut self.hierarchy;
            levels[0].points[self.run.context.dimension..].clone_into(settled);
        }
    }

    /// Ends a piece of work that leaves the window open.
    fn settle(&mut self) {
        self.hierarchy.end();
        self.keep_points();
        self.run.record();
        self.hierarchy.save(false);
    }

    /// One cycle, and whether it has closed the window.
    fn cycle_and_judge(&mut self) -> Result<bool, Halt> {
        let residuals = self.run_cycle()?;
        let acceptance = judge(self.run, &mut self.hierarchy, &residuals)?;
        self.run.progress.work = self.hierarchy.work;
        match acceptance {
            Acceptance::Solved(mut probe) => {
                if let Some(end) = self.take_last_steps(&mut probe.state)? {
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
        let before = hierarchy.stage(|hierarchy| hierarchy.point(last))?;
        let (mut residuals, mut norms, mut relaxed) = (Vec::new(), Vec::new(), Vec::new());
        hierarchy.cycle(0, self.run.settings.cycle, &mut |hierarchy, sweep| {
            norms = hierarchy.stage(|hierarchy| hierarchy.announce_sweep(cycle, sweep))?;
            let residual = norm(&norms);
            residuals.push(residual);
            relaxed = hierarchy.stage(|hierarchy| hierarchy.point(last))?;
            Ok(residual.is_finite())
        })?;
        hierarchy.agree()?;
        let after = hierarchy.point(last);
        let (residual, change) = (residuals[residuals.len() - 1], distance(&after, &before));
        tracing::info!(cycle, residual, change);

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

    fn trouble(&self) -> Option<Trouble> {
        let history = &self.run.progress.history;
        let hopeless = history.is_stagnating() || history.changes.len() >= MOST_CYCLES;
        // Without a fallback, a user's limit on cycles says how long to keep trying.
        let patient = !self.run.settings.fallback && self.run.settings.max_cycles.is_some();
        if history.is_diverging() {
            Some(Trouble::Divergence)
        } else {
            (hopeless && !patient).then_some(Trouble::Stagnation)
        }
    }

    fn fall_back(&mut self, trouble: Trouble) {
        let progress = &mut self.run.progress;
        let can_relax_more = trouble == Trouble::Stagnation
            && progress.fallback == Fallback::None
            && self.run.settings.algorithm == Algorithm::Mgrit
            && self.hierarchy.relaxation == Relaxation::F;
        let what = if trouble == Trouble::Stagnation { "stopped contracting" } else { "diverged" };
        let fallback = if can_relax_more { Fallback::Fcf } else { Fallback::Loop };
        progress.fall_back(fallback, &format!("the cycles {what} at cycle {}", progress.cycles));
    }

    /// Ends the run with the unsolved window's last state. The checkpoint keeps the window open.
    fn give_up(&mut self, status: Status) -> Result<Outcome, Abort> {
        self.hierarchy.begin("last state")?;
        let mut probe = self.hierarchy.probe()?;
        let Some(end) = self.take_last_steps(&mut probe.state)? else { return Ok(Continue(())) };
        self.hierarchy.end();
        self.run.record();
        self.hierarchy.save(true);
        self.commit(probe, end);
        Ok(Break(status))
    }

    /// Takes the steps after the last C-point that fill no further interval, and returns the count
    /// that `state` then stands after. If they overflow, the loop takes over.
    fn take_last_steps(&mut self, state: &mut Vec<f64>) -> Result<Option<usize>, Halt> {
        let (run, (intervals, coarsening)) = (&mut *self.run, self.hierarchy.fine_shape());
        let end = run.progress.done + intervals * coarsening;
        let tail = if run.stop() - end < coarsening { run.stop() - end } else { 0 };
        *state = self.hierarchy.step_on(state, run.settings.first_step + end, tail)?;
        if norm(state).is_finite() {
            return Ok(Some(end + tail));
        }
        run.progress.work = self.hierarchy.work;
        run.progress.fall_back(Fallback::Loop, "the last steps overflowed or gave NaN");
        Ok(None)
    }

    /// Makes the probe's state the run's, after `end` steps.
    fn commit(&mut self, Probe { state, residual, measured_error }: Probe, end: usize) {
        let tame = self.run.properties().is_stable();
        if let Some(tape) = self.run.tape {
            self.hierarchy.record(&mut tape.borrow_mut(), self.run.progress.done, end);
        }
        let progress = &mut self.run.progress;
        let (from, history) = (progress.done, std::mem::take(&mut progress.history));
        let cycled = if history.changes.is_empty() { f64::INFINITY } else { history.bound };
        let added = cycled + residual + f64::EPSILON * (end - from) as f64 * norm(&state);
        progress.bound = measured_error.filter(|_| !tame).unwrap_or(progress.bound + added);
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
