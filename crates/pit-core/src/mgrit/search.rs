//! Cycles under a user's condition. Their windows double, and the condition is tested at the C-points of each. One that
//! shows it is solved again up to the C-point before, whose accuracy only then is controlled, and the loop goes on from there.

use super::window::Window;
use crate::route::Layout;
use crate::run::{Halt, Piece, Run};

/// The first window has so many intervals, which fill the lanes of a few threads.
const FIRST_INTERVALS: usize = 64;
/// The loop looks through so many intervals, before the cycles go on.
const SEARCHED_INTERVALS: usize = 2;

/// Where the next window can begin.
pub(crate) fn first_point(run: &Run<'_>, layout: &Layout) -> usize {
    let (done, lead_in, coarsening) = (run.progress.done, run.settings.lead_in, layout.factors[0]);
    let bracket_start = run.progress.propagation.bracket_start.filter(|&point| point <= done);
    let least = bracket_start.map_or(0, |point| point + SEARCHED_INTERVALS * coarsening).max(done);
    lead_in + least.saturating_sub(lead_in).next_multiple_of(coarsening)
}

/// The most steps that it may cover, with this `coarsening`.
pub(super) fn longest_window(run: &Run<'_>, coarsening: usize) -> usize {
    let done = run.progress.done;
    let longest = match run.progress.propagation.bracket_start {
        Some(point) if point > done => point - done,
        _ if run.monitor.has_condition() => done.max(FIRST_INTERVALS * coarsening),
        _ => usize::MAX,
    };
    longest.min(run.remaining())
}

impl Window<'_, '_> {
    /// Whether the condition holds anywhere on the way to the `state` after `end` steps. The window is then dropped.
    pub(super) fn shows_condition(&mut self, state: &[f64], end: usize) -> Result<bool, Halt> {
        let (run, (_, coarsening)) = (&mut *self.run, self.hierarchy.fine_shape());
        if !run.monitor.has_condition() {
            return Ok(false);
        }
        let (done, mut outputs) = (run.progress.done, run.outputs());
        // The driver keeps the iterates that are wanted.
        outputs.next = run.monitor.wanted.len();
        let mut points = |steps: usize| {
            Ok(steps.is_multiple_of(coarsening).then(|| self.hierarchy.point(steps / coarsening)))
        };
        let piece = Piece::new(&run.progress.state, run.settings.first_step + done, end - done);
        let piece = piece.ending_at(state).with_dense_output(coarsening, &mut points);
        run.monitor.scan(&mut outputs, piece)?;
        self.hierarchy.work.fine += outputs.calls as u64;
        let Some(reached) = outputs.reached else {
            run.progress.propagation.tested = outputs.tested;
            return Ok(false);
        };
        let intervals = (reached.index - 1 - done) / coarsening;
        run.progress.propagation.bracket_start = Some(done + intervals * coarsening);
        (run.progress.history, run.progress.work) = (Default::default(), self.hierarchy.work);
        Ok(true)
    }
}
