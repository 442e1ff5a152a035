//! Takes a run along its route: from the checkpoint, piece after piece, and by the loop where the
//! route gives up.

use std::ops::ControlFlow::{Break, Continue};

use crate::control::ControlExt;
use crate::error::Error;
use crate::mgrit::{first_point, solve_window};
use crate::multistep::Multistep;
use crate::observer::Event;
use crate::plan::Plan;
use crate::propagator::{Propagator, follow, is_accurate};
use crate::ranks::Communicator;
use crate::report::{Report, Route, Status};
use crate::route::{ROUNDING, RejectionCause};
use crate::run::{Fallback, Halt, IndexedState, Operator, Outcome, Progress, Run, migrate};
use crate::settings::Algorithm;

/// Finishes `run` by its `plan`, or by the loop if that has met an `obstacle`. The `operators` are the
/// fine stepper, and then the coarse ones. Also tells why a propagator has left most steps to the loop, if it has.
pub(crate) fn drive<'a>(
    mut run: Run<'a>,
    plan: &Plan,
    operators: &'a [Operator<'a>],
    obstacle: Option<&str>,
) -> Result<(Report, Option<RejectionCause>), Error> {
    resume(&mut run, plan)?;
    if let Some(cause) = obstacle.filter(|_| run.progress.fallback != Fallback::Loop) {
        run.progress.fall_back(Fallback::Loop, cause);
    }
    if run.ranks.size() > 1 {
        announce_shares(&run, plan);
    }
    let fine = run.fine.stepper;
    let mut propagator = match *plan {
        Plan::Propagator(definition, cost_model) => {
            Some(((definition.new)(fine, cost_model), cost_model))
        }
        _ => None,
    };
    let mut multistep = None;
    let status = loop {
        let has_given_up = run.progress.fallback == Fallback::Loop;
        // The loop might amplify the error of the pieces so far, and nothing would measure that.
        if has_given_up && !run.properties().is_stable() {
            run.rewind();
        }
        let has_propagator = propagator.is_some() || run.progress.has_moved();
        let has_arrived = run.remaining() == 0 || run.has_reached();
        let outcome = match (plan, &mut propagator) {
            _ if run.is_untested() && run.progress.done >= run.stop().min(run.next_test()) => {
                run.test_condition()?
            }
            _ if has_arrived && has_propagator && !is_accurate(&mut run) => Continue(()),
            _ if has_arrived => arrive(&mut run)?,
            (_, Some((propagator, cost_model))) if !has_given_up => {
                let propagator: &mut dyn Propagator = match run.progress.fallback {
                    Fallback::Multistep => {
                        multistep.get_or_insert_with(|| Multistep::new(fine, *cost_model))
                    }
                    _ => &mut **propagator,
                };
                follow(&mut run, propagator, *cost_model)?
            }
            (Plan::Mgrit(layout), _)
                if !has_given_up && layout.next_window(run.remaining()) > 0 =>
            {
                let point = first_point(&run, layout);
                if run.progress.done < point {
                    run.run_loop(point)?
                } else if run.is_untested() {
                    run.test_condition()?
                } else {
                    solve_window(&mut run, layout, operators)?
                }
            }
            _ => run.run_loop(run.stop())?,
        };
        if let Break(status) = outcome {
            break status;
        }
        run.record();
        run.control.save(false);
    };
    run.control.save(run.own_journal.is_some());
    let progress = &run.progress;
    let steps = run.last_index();
    let was_outdone = propagator.is_some()
        && status == Status::Converged
        && progress.fallback != Fallback::Loop
        && progress.propagation.errors.moved < steps.div_ceil(2)
        && progress.work.fine > steps as u64 / 2;
    let rejection =
        was_outdone.then(|| progress.propagation.controller.rejection.unwrap_or_default());
    let alpha = measured_alpha(operators, run.ranks);
    Ok((Report { alpha, ..report(run, plan, status) }, rejection))
}

/// The cost of a coarse step in fine ones, on the first rank that has timed both.
fn measured_alpha(operators: &[Operator<'_>], ranks: &dyn Communicator) -> Option<f64> {
    let [fine, .., coarsest] = operators else { return None };
    let times = coarsest.seconds().zip(fine.seconds());
    let mine = times.map(|(coarse, fine)| coarse / fine).filter(|alpha| alpha.is_normal());
    ranks.all_gather(mine.as_slice()).first().copied()
}

fn announce_shares(run: &Run<'_>, plan: &Plan) {
    let steps = run.steps.saturating_sub(run.settings.lead_in);
    let (intervals, is_short_of_memory) = match plan {
        Plan::Mgrit(layout) => (layout.intervals, layout.intervals < steps / layout.factors[0]),
        _ => (0, matches!(plan, Plan::Loop { obstacle: Some(_) })),
    };
    run.control.emit(&Event::Shared { steps, intervals, is_short_of_memory });
}

/// At a stop: ends the run, or keeps the earlier iterate that was asked for. Every rank takes the steps
/// from the stop to it alike.
fn arrive(run: &mut Run<'_>) -> Result<Outcome, Error> {
    let wanted = run.monitor.wanted.get(run.progress.propagation.earlier.len());
    let Some(wanted) = wanted.filter(|wanted| wanted.steps <= run.last_index()) else {
        return Ok(Break(Status::Converged));
    };
    let (steps, first) =
        (wanted.steps - run.progress.done, run.settings.first_step + run.progress.done);
    let state = run.detour(run.monitor.fine, (&run.progress.state, first), steps);
    match state.and_then(|state| run.monitor.observed(&IndexedState { index: wanted.steps, state }))
    {
        Ok(values) => {
            run.progress.propagation.earlier.push(values);
            run.progress.work.fine += steps as u64;
            Ok(Continue(()))
        }
        Err(Halt::FineFailed(error)) if !run.rewind() => Err(Error::Step(error)),
        Err(halt) => run.after_halt(halt),
    }
}

fn report(mut run: Run<'_>, plan: &Plan, status: Status) -> Report {
    let (moved, has_given_up) =
        (run.progress.propagation.errors.moved, run.progress.fallback == Fallback::Loop);
    let (route, coarsening) = match plan {
        Plan::Mgrit(layout) if run.settings.algorithm == Algorithm::Parareal => {
            (Route::Parareal, layout.factors.clone())
        }
        Plan::Mgrit(layout) => (Route::Mgrit, layout.factors.clone()),
        Plan::Propagator(definition, _) if moved > 0 || status == Status::Interrupted => {
            let has_changed = run.progress.fallback == Fallback::Multistep;
            (if has_changed { Route::Collocation } else { definition.route }, Vec::new())
        }
        _ => (Route::Sequential, Vec::new()),
    };
    let rounding = ROUNDING * moved as f64;
    if rounding > run.settings.tolerance() {
        run.progress.notes.push(format!(
            "over so many steps, rounding can come to a relative {rounding:.0e} in modes that do not \
             decay, here as in the loop"
        ));
    }
    run.into_report(status, if has_given_up { Route::Sequential } else { route }, coarsening)
}

/// Takes up the checkpoint's progress.
fn resume(run: &mut Run<'_>, plan: &Plan) -> Result<(), Error> {
    let fits = |saved: &Progress| {
        let wanted = run.monitor.wanted.get(saved.propagation.earlier.len());
        let next = wanted.map_or(run.steps, |wanted| wanted.steps);
        saved.fits(run.context.dimension, run.monitor.queries.observe.is_none())
            && (saved.done <= next || saved.propagation.reached.is_some())
    };
    if let Some(saved) = run.section.read(migrate, fits)? {
        run.progress = saved;
    }
    if let Some(journal) = run.control.journal
        && matches!(run.has_same_condition(), Ok(false))
    {
        return Err(journal.refusal("it was written by a run with another condition"));
    }
    if run.own_journal.is_some_and(|journal| journal.is_replanned) {
        // Only cycles can take over from cycles the error of a step that may amplify it.
        let stays_cycles = matches!(plan, Plan::Mgrit(_)) && !run.progress.has_moved();
        if !run.properties().is_stable() && !stays_cycles {
            run.rewind();
        }
        run.progress.forget_plan();
        run.progress.notes.push(format!(
            "the checkpoint's plan does not suit this memory or these ranks, so the run went on by \
             another from step {}",
            run.progress.done
        ));
        run.record();
    }
    Ok(())
}
