//! The controller of all propagators: an attempt, or a back-off to the loop, and then the next.

use std::ops::ControlFlow::Continue;

use super::attempt::{
    AcceptedStep, Attempt, Carried, ErrorBudget, Failure, InitialValue, Propagator,
};
use super::carry::Perturbations;
use super::counting::CountingStepper;
use super::{accuracy, carry};
use crate::control::ControlExt;
use crate::error::Error;
use crate::observer::Event;
use crate::route::{CostModel, ROUNDING, StepSizeController};
use crate::run::{Fallback, Halt, IndexedState, Outcome, Piece, Run};
use crate::support::norm;

/// How far rounding can part a leap from the loop in one step, relative to the state. The summands of
/// u − s(Au − b) are up to three times the state, both of them round, and a kink may be passed by two roundings.
const STEP_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Rounding adds up over an attempt, but not over a state that has come to rest. So an attempt covers
/// at most this many steps, which round to a tenth of the default tolerance, or this many times the
/// steps before it.
const LONG: (usize, usize) = (1 << 24, 64);
/// Where errors must be followed, the first attempts cost twice their cost, and giving up loses all. So it takes
/// the losses of this many of the shortest attempts, or of one in this many of all steps, to discourage them.
const ALLOWANCE: (usize, usize) = (6, 12);
/// The loop renews its perturbed trajectory after at most so many steps, before a mode can sink into rounding and
/// rise again. Testing the step for linearity then adds about a fortieth to its calls.
const RENEWAL: usize = 64;

/// Takes the next attempt of `propagator`, or the next back-off to the loop. Each call polls for an interruption.
/// It then advances the run, shortens the next attempt, makes the loop come next, starts again (a few
/// times at most), or gives the propagator up.
pub(crate) fn follow(
    run: &mut Run<'_>,
    propagator: &mut dyn Propagator,
    cost_model: CostModel,
) -> Result<Outcome, Error> {
    let (done, period) = (run.progress.done, run.properties().period.max(1));
    if accuracy::is_lost(run) {
        return Ok(Continue(()));
    }
    let (first, controller) = (run.settings.first_step, &run.progress.propagation.controller);
    let aligned = (first + done.max(controller.loop_until)).next_multiple_of(period) - first;
    let end = if run.has_joints { run.stop() } else { run.steps };
    if end.saturating_sub(aligned) < propagator.shortest() {
        return back_off(run, cost_model, propagator.directions(), end);
    }
    if aligned > done {
        return back_off(run, cost_model, propagator.directions(), aligned);
    }
    if run.is_untested() {
        return run.test_condition();
    }
    let furthest = run.furthest(propagator.shortest(), propagator.stops_early());
    if let Some(cause) = accuracy::rounding_obstacle(run.settings, furthest) {
        run.rewind();
        run.progress.fall_back(Fallback::Loop, cause);
        return Ok(Continue(()));
    }
    let remaining = end.min(furthest) - done;
    let wanted = if controller.length == 0 {
        usize::MAX
    } else {
        controller.length.max(propagator.shortest())
    };
    let longest = LONG.0.max(LONG.1.saturating_mul(done)).max(propagator.shortest());
    // What would be left for the loop is shared out instead.
    let left = remaining.saturating_sub(wanted.min(longest));
    let halves = left > 0 && left < propagator.shortest() && remaining >= 2 * propagator.shortest();
    let length = if halves { remaining / 2 } else { remaining - left };
    match attempt(run, propagator, cost_model, length / period) {
        Ok(()) => {}
        Err(Failure::Halt(halt)) => return run.after_halt(halt),
        Err(Failure::GivenUp(cause)) => run.progress.fall_back(Fallback::Loop, &cause),
        Err(Failure::Nonlinear(excess)) => accuracy::reject_nonlinear(run, excess),
        Err(Failure::Unsuited(cause)) => run.progress.fall_back_to_multistep(cause),
    }
    Ok(Continue(()))
}

/// Changes the run only if the attempt comes to an end, so that a checkpoint can repeat it.
fn attempt(
    run: &mut Run<'_>,
    propagator: &mut dyn Propagator,
    cost_model: CostModel,
    periods: usize,
) -> Result<(), Failure> {
    let mut stepper = CountingStepper::new(run.context, run.control, run.fine.stepper, cost_model);
    stepper.poll()?;
    if !propagator.is_adaptive() && !is_linear(run, &mut stepper)? {
        return Ok(());
    }
    let has_directions = !stepper.properties.is_stable() && !propagator.is_adaptive();
    let error = has_directions.then(|| Perturbations::of(run, propagator.directions()));
    let steps = run.planned_beyond(run.furthest(propagator.shortest(), propagator.stops_early()));
    let mut outputs = run.outputs();
    // With a condition, the resolution is about that of a run that ends within this attempt.
    let resolved = if run.monitor.has_condition() { run.furthest(0, false) / 2 } else { steps };
    let (progress, period) = (&mut run.progress, stepper.properties.period);
    let (index, errors) = (run.settings.first_step + progress.done, &progress.propagation.errors);
    let peak = errors.peak.max(norm(&progress.state));
    let initial = InitialValue {
        state: &progress.state,
        index,
        period,
        elapsed: progress.done / period,
        horizon: (steps - progress.done) / period,
        is_first: progress.propagation.controller.length == 0,
        budget: ErrorBudget {
            tolerance: run.settings.tolerance(),
            strictness: errors.strictness,
            peak,
            largest_size: run.settings.least_allowed(&progress.state) / run.settings.tolerance(),
            periods: steps / period,
            stops: if run.has_joints { run.monitor.wanted.len() } else { 0 },
        },
        directions: error.as_ref().map(|perturbations| &perturbations.directions[..]),
        carried: &errors.carried,
        settings: run.settings,
        monitor: Some(&run.monitor),
        is_recorded: run.tape.is_some(),
        resolution: (!stepper.properties.trusted)
            .then(|| (run.settings.resolution_for(resolved) / period).max(1)),
        is_resolution_given: run.settings.resolution.is_some(),
    };
    let mut warm_start = progress.propagation.warm_start.clone();
    let outcome =
        propagator.attempt(&mut stepper, &initial, periods, &mut warm_start, &mut outputs);
    let outcome = outcome.and_then(|attempt| {
        // A propagator need not hand over a piece with nothing to look at but its end.
        if let Ok(AcceptedStep { state, periods, .. }) = &attempt.accepted {
            let piece = Piece::new(initial.state, index, periods * period).ending_at(state);
            initial.scan(&mut outputs, piece)?;
        }
        Ok(attempt)
    });
    if !matches!(outcome, Err(Failure::Halt(Halt::Interrupted))) {
        progress.work.fine += (stepper.tally.steps + std::mem::take(&mut outputs.calls)) as u64;
        progress.work.coarse += stepper.tally.solves as u64;
    }
    let Attempt { accepted, next, pause } = outcome?;
    let note =
        propagator.take_note().filter(|note| progress.notes.iter().all(|known| known != note));
    progress.notes.extend(note.map(str::to_owned));
    let covered = accepted.as_ref().map_or(0, |accepted| accepted.periods);
    tracing::debug!(
        from = progress.done,
        periods,
        covered,
        calls = stepper.tally.steps,
        cost = stepper.tally.cost,
        "attempt"
    );
    stepper.announce(covered);
    (progress.propagation.warm_start, progress.propagation.errors.peak) = (warm_start, peak);
    match accepted {
        Ok(accepted) => {
            let start = run.monitor.sizes(&run.progress.state);
            if !accuracy::serves_outputs(run, &outputs) {
                return Ok(());
            }
            accept(run, accepted, covered * period, error);
            if !accuracy::are_accurate(run, &outputs, &start) {
                return Ok(());
            }
            run.take_over(outputs);
        }
        Err(cause) => progress.propagation.controller.rejection = Some(cause),
    }
    let (done, controller) = (run.progress.done, &mut run.progress.propagation.controller);
    let is_retry = match covered {
        _ if propagator.is_adaptive() => true,
        0 => next.saturating_mul(period) / 2 >= propagator.shortest(),
        // The loop would have to carry the errors too, and the next attempt to begin cold.
        _ => covered == periods && (next > periods || !stepper.properties.is_stable()),
    };
    let allowance = if stepper.properties.is_stable() {
        0
    } else {
        propagator.shortest().saturating_mul(ALLOWANCE.0).min(steps / ALLOWANCE.1)
    };
    controller.account(
        (stepper.tally.cost - (covered * period) as f64, allowance),
        is_retry,
        done,
        steps,
    );
    controller.length = next.saturating_mul(period).max(1);
    let would_repeat =
        covered == 0 && controller.length.max(propagator.shortest()) / period >= periods;
    controller.loop_until = controller.loop_until.max(done + pause.max(would_repeat.into()));
    Ok(())
}

/// Whether the carried error can still be followed. If not, the run starts again.
fn is_linear(run: &mut Run<'_>, stepper: &mut CountingStepper<'_>) -> Result<bool, Halt> {
    let excess = carry::nonlinearity(stepper, run)?;
    if excess > 1.0 {
        run.progress.work.fine += stepper.tally.steps as u64;
        accuracy::reject_nonlinear(run, excess);
    }
    Ok(excess <= 1.0)
}

/// Makes the accepted step the run's state. It began with this `error`.
fn accept(run: &mut Run<'_>, accepted: AcceptedStep, steps: usize, error: Option<Perturbations>) {
    let (progress, reached) = (&mut run.progress, norm(&accepted.state));
    run.tape
        .inspect(|tape| tape.borrow_mut().record(progress.done, &progress.state, accepted.kind));
    if progress.bound == 0.0 && progress.done > 0 {
        progress.propagation.exact =
            Some(IndexedState { index: progress.done, state: progress.state.clone() });
    }
    let errors = &mut progress.propagation.errors;
    progress.done += steps;
    errors.sum += accepted.error;
    let largest = reached.max(norm(&progress.state)) + accepted.excursion.unwrap_or(f64::INFINITY);
    let bound = accepted.error + STEP_ROUNDING * steps as f64 * largest;
    progress.bound += bound.max(f64::MIN_POSITIVE);
    match (accepted.carried, error) {
        (Some(Carried::Tangents(tangents, along)), Some(error)) => {
            let rounding =
                f64::EPSILON * (steps as f64 / progress.state.len() as f64).sqrt() * reached;
            errors.carried = error.carried(
                tangents,
                (accepted.error, along.as_deref()),
                rounding,
                progress.done,
            );
        }
        (Some(Carried::Error(carried)), _) => errors.carried = carried,
        _ => {}
    }
    if steps <= LONG.0 || !is_lost_in_rounding(&progress.state, &accepted.state, steps) {
        progress.state = accepted.state;
        errors.moved += steps;
    }
}

/// Whether most of a move is too slow for any one step to make, so that the loop would stand still.
fn is_lost_in_rounding(from: &[f64], to: &[f64], steps: usize) -> bool {
    let slowest = ROUNDING * steps as f64;
    let moves = from.iter().zip(to).map(|(from, to)| (to - from, slowest * from.abs()));
    let (lost, made): (Vec<f64>, Vec<f64>) =
        moves.map(|(by, least)| if by.abs() <= least { (by, 0.0) } else { (0.0, by) }).unzip();
    norm(&made) <= norm(&lost)
}

/// The loop, towards `end`. Where errors may be amplified it carries so many `directions` along.
fn back_off(
    run: &mut Run<'_>,
    cost_model: CostModel,
    directions: usize,
    end: usize,
) -> Result<Outcome, Error> {
    let (done, steps) = (run.progress.done, run.horizon());
    if run.progress.bound == 0.0 || run.properties().is_stable() {
        return run.run_loop(end);
    }
    let controller = &run.progress.propagation.controller;
    let inexact = done - run.progress.propagation.exact.as_ref().map_or(0, |exact| exact.index);
    if !controller.may_follow_error(end - done, inexact, steps - done, steps) {
        if StepSizeController::is_early(inexact, steps) {
            // The loop's own iterates have no error to follow. The propagator goes on from those.
            let (controller, strictness) =
                (controller.clone(), run.progress.propagation.errors.strictness);
            run.rewind();
            run.progress.propagation.controller = StepSizeController {
                loop_until: end.max(controller.loop_until),
                perturbed_steps: 0,
                ..controller
            };
            run.progress.propagation.errors.strictness = strictness;
            return Ok(Continue(()));
        }
        let cause = controller.rejection.unwrap_or_default().explanation();
        run.progress
            .fall_back(Fallback::Loop, &format!("the shortcut has stopped paying ({cause})"));
        return Ok(Continue(()));
    }
    let mut stepper = CountingStepper::new(run.context, run.control, run.fine.stepper, cost_model);
    match is_linear(run, &mut stepper) {
        Ok(true) => {}
        Ok(false) => return Ok(Continue(())),
        Err(halt) => return run.after_halt(halt),
    }
    let steps = (run.begin_loop(end) - done).min(RENEWAL);
    match carry::through_loop(&mut stepper, run, directions, steps) {
        Ok((steps, state, carried)) if norm(&carried).is_finite() => {
            run.control.emit(&Event::Advanced { steps });
            let (progress, size) = (&mut run.progress, norm(&state));
            (progress.done, progress.state) = (done + steps, state);
            progress.propagation.controller.perturbed_steps += steps;
            progress.propagation.errors.carried = carried;
            progress.propagation.errors.peak = progress.propagation.errors.peak.max(size);
            progress.work.fine += stepper.tally.steps as u64;
        }
        Ok(_) => {
            run.progress.work.fine += stepper.tally.steps as u64;
            run.progress.fall_back(Fallback::Loop, "the steps after a shortcut overflowed");
        }
        Err(halt) => return run.after_halt(halt),
    }
    Ok(Continue(()))
}
