//! A shortcut's attempts and the loop's bursts, one after another.

use std::ops::ControlFlow::Continue;

use super::attempt::{Aim, Attempt, Failure, Landing, Origin, Shortcut};
use super::carry::Perturbations;
use super::meter::Meter;
use super::{accuracy, carry};
use crate::control::ControlExt;
use crate::error::Error;
use crate::observer::Event;
use crate::route::{Pace, Prices, ROUNDING};
use crate::run::{Fallback, Halt, Outcome, Run};
use crate::support::norm;

/// How far rounding can part a leap from the loop in one step, relative to the state. The summands of
/// u − s(Au − b) are up to three times the state, both of them round, and a kink may be passed by two roundings.
const STEP_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Rounding adds up over an attempt, but not over a state that has come to rest. So an attempt covers
/// at most this many steps, which round to a tenth of the default tolerance, or this many times the
/// steps before it.
const LONG: (usize, usize) = (1 << 24, 64);
/// Where errors must be followed, the first attempts cost twice their price, and giving up loses all. So it takes
/// the losses of this many of the shortest attempts, or of one in this many of all steps, to discourage them.
const STAKE: (usize, usize) = (6, 12);
/// The loop renews its perturbed trajectory after at most so many steps, before a mode can sink into rounding and
/// rise again. Testing the step for linearity then adds about a fortieth to its calls.
const RENEWAL: usize = 64;

/// Takes the next attempt of `shortcut`, or the next burst of the loop. Each call polls for an interruption.
/// It then advances the run, shortens the next attempt, makes the loop come next, starts again (at most three
/// times), or gives the shortcut up.
pub(crate) fn follow(
    run: &mut Run<'_>,
    shortcut: &mut dyn Shortcut,
    prices: Prices,
) -> Result<Outcome, Error> {
    let (done, period) = (run.progress.done, run.properties().period.max(1));
    if accuracy::is_lost(run) {
        return Ok(Continue(()));
    }
    let (first, pace) = (run.settings.first_step, &run.progress.trail.pace);
    let aligned = (first + done.max(pace.loop_until)).next_multiple_of(period) - first;
    if run.stop().saturating_sub(aligned) < shortcut.shortest() {
        return burst(run, prices, shortcut.directions(), run.stop());
    }
    if aligned > done {
        return burst(run, prices, shortcut.directions(), aligned);
    }
    let wanted = if pace.length == 0 { usize::MAX } else { pace.length.max(shortcut.shortest()) };
    let longest = LONG.0.max(LONG.1.saturating_mul(done)).max(shortcut.shortest());
    // What would be left for the loop is shared out instead.
    let left = run.remaining().saturating_sub(wanted.min(longest));
    let halves =
        left > 0 && left < shortcut.shortest() && run.remaining() >= 2 * shortcut.shortest();
    let length = if halves { run.remaining() / 2 } else { run.remaining() - left };
    match attempt(run, shortcut, prices, length / period) {
        Ok(()) => {}
        Err(Failure::Halt(halt)) => return run.after_halt(halt),
        Err(Failure::GivenUp(cause)) => run.progress.fall_back(Fallback::Loop, cause),
    }
    Ok(Continue(()))
}

/// Changes the run only if the attempt comes to an end, so that a checkpoint can repeat it.
fn attempt(
    run: &mut Run<'_>,
    shortcut: &mut dyn Shortcut,
    prices: Prices,
    periods: usize,
) -> Result<(), Failure> {
    let mut meter = Meter::new(run.context, run.control, run.fine.stepper, prices);
    meter.poll()?;
    if !is_linear(run, &mut meter)? {
        return Ok(());
    }
    let error = (!meter.facts.is_tame()).then(|| Perturbations::of(run, shortcut.directions()));
    let (progress, period) = (&mut run.progress, meter.facts.period);
    let (index, errors) = (run.settings.first_step + progress.done, &progress.trail.errors);
    let peak = errors.peak.max(norm(&progress.state));
    let origin = Origin {
        state: &progress.state,
        index,
        horizon: (run.steps - progress.done) / period,
        is_first: progress.trail.pace.length == 0,
        aim: Aim {
            tolerance: run.settings.tolerance(),
            strictness: errors.strictness,
            peak,
            periods: run.steps / period,
            stops: run.stops.len(),
        },
        directions: error.as_ref().map(|own| &own.directions[..]),
        resolution: (!meter.facts.trusted)
            .then(|| (run.settings.resolution_for(run.steps) / period).max(1)),
        is_resolution_given: run.settings.resolution.is_some(),
    };
    let mut memo = progress.trail.memo.clone();
    let outcome = shortcut.attempt(&mut meter, &origin, periods, &mut memo);
    if !matches!(outcome, Err(Failure::Halt(Halt::Interrupted))) {
        progress.work.fine += meter.tally.steps as u64;
        progress.work.coarse += meter.tally.solves as u64;
    }
    let Attempt { landing, next, pause } = outcome?;
    let note = shortcut.take_note().filter(|note| progress.notes.iter().all(|known| known != note));
    progress.notes.extend(note.map(str::to_owned));
    let covered = landing.as_ref().map_or(0, |landing| landing.periods);
    tracing::debug!(
        from = progress.done,
        periods,
        covered,
        calls = meter.tally.steps,
        cost = meter.tally.cost,
        "attempt"
    );
    meter.announce(covered);
    (progress.trail.memo, progress.trail.errors.peak) = (memo, peak);
    match landing {
        Ok(landing) => land(run, landing, covered * period, error),
        Err(cause) => progress.trail.pace.hindrance = Some(cause),
    }
    let (done, pace) = (run.progress.done, &mut run.progress.trail.pace);
    let is_hopeful = match covered {
        0 => next.saturating_mul(period) / 2 >= shortcut.shortest(),
        // The loop would have to carry the errors too, and the next attempt to begin cold.
        _ => covered == periods && (next > periods || !meter.facts.is_tame()),
    };
    let stake = if meter.facts.is_tame() {
        0
    } else {
        shortcut.shortest().saturating_mul(STAKE.0).min(run.steps / STAKE.1)
    };
    pace.book((meter.tally.cost - (covered * period) as f64, stake), is_hopeful, done, run.steps);
    pace.length = next.saturating_mul(period).max(1);
    let would_repeat = covered == 0 && pace.length.max(shortcut.shortest()) / period >= periods;
    pace.loop_until = pace.loop_until.max(done + pause.max(would_repeat.into()));
    Ok(())
}

/// Whether the carried error can still be followed. If not, the run starts again.
fn is_linear(run: &mut Run<'_>, meter: &mut Meter<'_>) -> Result<bool, Halt> {
    let excess = carry::nonlinearity(meter, run)?;
    if excess > 1.0 {
        run.progress.work.fine += meter.tally.steps as u64;
        accuracy::reject_nonlinear(run, excess);
    }
    Ok(excess <= 1.0)
}

/// Makes the landing the run's state. It began with this `error`.
fn land(run: &mut Run<'_>, landing: Landing, steps: usize, error: Option<Perturbations>) {
    let (progress, reached) = (&mut run.progress, norm(&landing.state));
    run.tape.inspect(|tape| tape.borrow_mut().record(progress.done, &progress.state, landing.way));
    let errors = &mut progress.trail.errors;
    progress.done += steps;
    errors.sum += landing.error;
    let largest = reached.max(norm(&progress.state)) + landing.excursion.unwrap_or(f64::INFINITY);
    let bound = landing.error + STEP_ROUNDING * steps as f64 * largest;
    progress.bound += bound.max(f64::MIN_POSITIVE);
    if let Some((error, tangents)) = error.zip(landing.tangents) {
        let rounding = f64::EPSILON * (steps as f64 / progress.state.len() as f64).sqrt() * reached;
        errors.carried = error.carried(tangents, landing.error, rounding, progress.done);
    }
    if steps <= LONG.0 || !is_lost_in_rounding(&progress.state, &landing.state, steps) {
        progress.state = landing.state;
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
fn burst(
    run: &mut Run<'_>,
    prices: Prices,
    directions: usize,
    end: usize,
) -> Result<Outcome, Error> {
    let done = run.progress.done;
    if run.progress.bound == 0.0 || run.properties().is_tame() {
        return run.run_loop(end);
    }
    let pace = &run.progress.trail.pace;
    if !pace.may_take_again(end - done, done, run.steps) {
        if Pace::is_early(done, run.steps) {
            // The loop's own iterates have no error to follow. The shortcut goes on from those, and no longer early.
            let (pace, strictness) = (pace.clone(), run.progress.trail.errors.strictness);
            run.rewind();
            run.progress.trail.pace =
                Pace { loop_until: end.max(pace.loop_until), twinned: 0, ..pace };
            run.progress.trail.errors.strictness = strictness;
            return Ok(Continue(()));
        }
        let cause = pace.hindrance.unwrap_or_default().explanation();
        run.progress
            .fall_back(Fallback::Loop, &format!("the shortcut has stopped paying ({cause})"));
        return Ok(Continue(()));
    }
    let mut meter = Meter::new(run.context, run.control, run.fine.stepper, prices);
    match is_linear(run, &mut meter) {
        Ok(true) => {}
        Ok(false) => return Ok(Continue(())),
        Err(halt) => return run.after_halt(halt),
    }
    let steps = (run.begin_loop(end) - done).min(RENEWAL);
    match carry::through_loop(&mut meter, run, directions, steps) {
        Ok((steps, state, carried)) if norm(&carried).is_finite() => {
            run.control.emit(&Event::Advanced { steps });
            let (progress, size) = (&mut run.progress, norm(&state));
            (progress.done, progress.state) = (done + steps, state);
            progress.trail.pace.twinned += steps;
            progress.trail.errors.carried = carried;
            progress.trail.errors.peak = progress.trail.errors.peak.max(size);
            progress.work.fine += meter.tally.steps as u64;
        }
        Ok(_) => {
            run.progress.work.fine += meter.tally.steps as u64;
            run.progress.fall_back(Fallback::Loop, "the steps after a shortcut overflowed");
        }
        Err(halt) => return run.after_halt(halt),
    }
    Ok(Continue(()))
}
