//! Takes a run along its route: from the checkpoint, piece after piece, and by the loop where the
//! route gives up.

use std::ops::ControlFlow::Break;

use crate::error::Error;
use crate::mgrit::{Layout, solve_window};
use crate::report::{Report, Status};
use crate::run::{Fallback, Operator, Progress, Run};

/// The cycles of a run.
#[derive(Clone, Copy)]
pub(crate) struct Levels<'a> {
    pub(crate) layout: &'a Layout,
    /// The fine stepper, and then the coarse ones.
    pub(crate) operators: &'a [Operator<'a>],
}

/// Finishes `run`, by the loop if there are no `levels` or they have met an `obstacle`.
pub(crate) fn drive<'a>(
    mut run: Run<'a>,
    levels: Option<Levels<'a>>,
    obstacle: Option<&str>,
) -> Result<Report, Error> {
    let next_window =
        |run: &Run<'_>| levels.map_or(0, |own| own.layout.next_window(run.remaining()));
    let mut saved_points = resume(&mut run, next_window)?;
    if let Some(cause) = obstacle.filter(|_| run.progress.fallback != Fallback::Loop) {
        run.progress.fall_back(Fallback::Loop, cause);
    }
    let status = loop {
        if run.remaining() == 0 {
            break Status::Converged;
        }
        let has_given_up = run.progress.fallback == Fallback::Loop;
        // The loop might amplify the error of the windows so far, and nothing would measure that.
        if has_given_up && !run.properties().is_tame() {
            run.rewind();
        }
        let outcome = match levels.filter(|_| !has_given_up && next_window(&run) > 0) {
            None => run.run_loop(run.steps)?,
            Some(_) if run.progress.done < run.settings.lead_in => {
                run.run_loop(run.settings.lead_in)?
            }
            Some(Levels { layout, operators }) => {
                solve_window(&mut run, layout, operators, std::mem::take(&mut saved_points))?
            }
        };
        if let Break(status) = outcome {
            break status;
        }
    };
    Ok(run.into_report(status, levels.map_or_else(Vec::new, |own| own.layout.factors.clone())))
}

/// Takes up the checkpoint's progress, and returns this rank's C-points from it.
fn resume(run: &mut Run<'_>, next_window: impl Fn(&Run<'_>) -> usize) -> Result<Vec<f64>, Error> {
    let Some(saver) = &run.saver else { return Ok(Vec::new()) };
    let (n, ranks) = (run.context.dimension, run.ranks);
    let bound = |rank: usize, values: usize| rank * (values / n) / ranks.size() * n;
    let share = |values| bound(ranks.rank(), values)..bound(ranks.rank() + 1, values);
    let fits = |saved: &Progress| saved.state.len() == n && saved.done <= run.steps;
    let parse = |record| Progress::from_record(record).filter(fits);
    let Some((progress, points)) = saver.open(ranks, &share, parse)? else {
        return Ok(Vec::new());
    };
    run.progress = progress;
    let cycled = !run.progress.history.changes.is_empty();
    let expected = if cycled { share(next_window(run) * n).len() } else { 0 };
    if ranks.any(points.len() != expected) {
        return Err(saver.refusal("it holds the wrong number of C-points"));
    }
    Ok(points)
}
