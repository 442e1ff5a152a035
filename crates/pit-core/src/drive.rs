//! Takes a run along its route: from the checkpoint, piece after piece, and by the loop where the
//! route gives up.

use std::ops::ControlFlow::{Break, Continue};

use crate::collocation::Collocator;
use crate::error::Error;
use crate::leap::Leaper;
use crate::mgrit::solve_window;
use crate::report::{Report, Route, Status};
use crate::route::{Plan, ROUNDING};
use crate::run::{Fallback, Halt, Operator, Outcome, Progress, Run};
use crate::settings::Algorithm;
use crate::shortcut::{Shortcut, follow, is_accurate};

/// Finishes `run` by its `plan`, or by the loop if that has met an `obstacle`. The `operators` are the
/// fine stepper, and then the coarse ones.
pub(crate) fn drive<'a>(
    mut run: Run<'a>,
    plan: &Plan,
    operators: &'a [Operator<'a>],
    obstacle: Option<&str>,
) -> Result<Report, Error> {
    let next_window = |run: &Run<'_>| match plan {
        Plan::Mgrit(layout) => layout.next_window(run.remaining()),
        _ => 0,
    };
    let mut saved_points = resume(&mut run, next_window)?;
    if let Some(cause) = obstacle.filter(|_| run.progress.fallback != Fallback::Loop) {
        run.progress.fall_back(Fallback::Loop, cause);
    }
    let fine = run.fine.stepper;
    let mut shortcut: Option<(Box<dyn Shortcut + '_>, _)> = match *plan {
        Plan::Leap(prices) => Some((Box::new(Leaper::new(fine, prices)), prices)),
        Plan::Collocation(prices) => {
            Some((Box::new(Collocator::new(fine, prices, run.steps)), prices))
        }
        _ => None,
    };
    let status = loop {
        let has_given_up = run.progress.fallback == Fallback::Loop;
        // The loop might amplify the error of the pieces so far, and nothing would measure that.
        if has_given_up && !run.properties().is_tame() {
            run.rewind();
        }
        let outcome = match (plan, &mut shortcut) {
            (_, Some(_)) if run.remaining() == 0 && !is_accurate(&mut run) => Continue(()),
            _ if run.remaining() == 0 => arrive(&mut run)?,
            (_, Some((shortcut, prices))) if !has_given_up => {
                follow(&mut run, &mut **shortcut, *prices)?
            }
            (Plan::Mgrit(layout), _) if !has_given_up && next_window(&run) > 0 => {
                if run.progress.done < run.settings.lead_in {
                    run.run_loop(run.settings.lead_in.min(run.stop()))?
                } else {
                    solve_window(&mut run, layout, operators, std::mem::take(&mut saved_points))?
                }
            }
            _ => run.run_loop(run.stop())?,
        };
        if let Break(status) = outcome {
            break status;
        }
    };
    Ok(report(run, plan, status))
}

/// At a stop: ends the run, or keeps the earlier iterate that was asked for. Every rank takes the steps
/// from the stop to it alike.
fn arrive(run: &mut Run<'_>) -> Result<Outcome, Error> {
    let Some(wanted) = run.stops.get(run.progress.trail.earlier.len()) else {
        return Ok(Break(Status::Converged));
    };
    let (mut state, steps) = (run.progress.state.clone(), wanted.steps - run.progress.done);
    let first = run.settings.first_step + run.progress.done;
    run.context.advance(&Operator::silent(run.fine.stepper), &mut state, (first, 0), steps);
    match run.context.agree(run.ranks) {
        Ok(()) => {
            run.progress.trail.earlier.push(state);
            run.progress.work.fine += steps as u64;
            Ok(Continue(()))
        }
        Err(Halt::FineFailed(error)) if !run.rewind() => Err(Error::Step(error)),
        Err(halt) => {
            run.save(run.ranks, &[], true);
            run.after_halt(halt)
        }
    }
}

fn report(mut run: Run<'_>, plan: &Plan, status: Status) -> Report {
    let (moved, has_given_up) =
        (run.progress.trail.errors.moved, run.progress.fallback == Fallback::Loop);
    let (route, coarsening) = match plan {
        Plan::Mgrit(layout) if run.settings.algorithm == Algorithm::Parareal => {
            (Route::Parareal, layout.factors.clone())
        }
        Plan::Mgrit(layout) => (Route::Mgrit, layout.factors.clone()),
        Plan::Leap(_) if moved > 0 || status == Status::Interrupted => (Route::Leap, Vec::new()),
        Plan::Collocation(_) if moved > 0 || status == Status::Interrupted => {
            (Route::Collocation, Vec::new())
        }
        _ => (Route::Sequential, Vec::new()),
    };
    if matches!(plan, Plan::Leap(_) | Plan::Collocation(_)) && status == Status::Converged {
        run.save(run.ranks, &[], true);
    }
    let rounding = ROUNDING * moved as f64;
    if rounding > run.settings.tolerance() {
        run.progress.notes.push(format!(
            "over so many steps, rounding can come to a relative {rounding:.0e} in modes that do not \
             decay, here as in the loop"
        ));
    }
    run.into_report(status, if has_given_up { Route::Sequential } else { route }, coarsening)
}

/// Takes up the checkpoint's progress, and returns this rank's C-points from it.
fn resume(run: &mut Run<'_>, next_window: impl Fn(&Run<'_>) -> usize) -> Result<Vec<f64>, Error> {
    let Some(saver) = &run.saver else { return Ok(Vec::new()) };
    let (n, ranks) = (run.context.dimension, run.ranks);
    let bound = |rank: usize, values: usize| rank * (values / n) / ranks.size() * n;
    let share = |values| bound(ranks.rank(), values)..bound(ranks.rank() + 1, values);
    let fits = |saved: &Progress| {
        saved.state.len() == n && saved.done <= run.stop_after(saved.trail.earlier.len())
    };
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
