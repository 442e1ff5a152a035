//! Takes a window from its guess through its cycles, and saves between them.

use std::ops::ControlFlow::{Break, Continue};

use super::acceptance::watches_changes;
use super::hierarchy::{Hierarchy, levels};
use super::piece::Piece;
use super::search::longest_window;
use super::window::{Trouble, Window};
use crate::control::ControlExt;
use crate::error::Error;
use crate::report::Status;
use crate::route::Layout;
use crate::run::{Fallback, Halt, Operator, Outcome, Progress, Run};
use crate::settings::Relaxation;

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

/// Solves the next window of `run`, from where a checkpoint has left it.
pub(crate) fn solve_window<'a>(
    run: &mut Run<'a>,
    layout: &Layout,
    operators: &'a [Operator<'a>],
) -> Result<Outcome, Error> {
    let n = run.context.dimension;
    let intervals = layout.next_window(longest_window(run, layout.factors[0]));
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
        scale: 1.0,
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
                Some(trouble) => return self.end_in(trouble),
                None => {}
            }
            match self.run.progress.fallback {
                Fallback::Multistep | Fallback::Loop => return Ok(Continue(())),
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

    /// Ends a run that may not fall back, and says why.
    fn end_in(&mut self, trouble: Trouble) -> Result<Outcome, Abort> {
        let outcome = match trouble {
            Trouble::Divergence => Break(Status::Diverged),
            Trouble::Stagnation => self.give_up(Status::Stalled)?,
        };
        if outcome.is_break() {
            let progress = &mut self.run.progress;
            progress.notes.push(trouble.cause(progress.cycles));
        }
        Ok(outcome)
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
}
