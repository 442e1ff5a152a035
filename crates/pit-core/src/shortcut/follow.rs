//! A shortcut's attempts and the loop's bursts, one after another.

use std::ops::ControlFlow::Continue;

use super::attempt::{Aim, Attempt, Failure, Landing, Origin, Shortcut};
use super::carry;
use super::meter::Meter;
use crate::error::Error;
use crate::route::{Prices, ROUNDING};
use crate::run::{Fallback, Halt, Outcome, Run};
use crate::support::norm;

/// Rounding adds up over an attempt, but not over a state that has come to rest. So an attempt covers
/// at most this many steps, which round to a tenth of the default tolerance, or this many times the
/// steps before it.
const LONG: (usize, usize) = (1 << 24, 64);
/// A second pass aims this much lower than the first one's error suggests.
const MARGIN: f64 = 4.0;
/// Local errors cannot be made smaller than this share of what is usual.
const STRICTEST: f64 = 1e-4;

const AMPLIFIES: &str = "the step amplifies errors, so a shortcut cannot vouch for the iterate, and \
                         rounding may decide it";

/// Takes the next attempt of `shortcut`, or the next burst of the loop.
pub(crate) fn follow(
    run: &mut Run<'_>,
    shortcut: &mut dyn Shortcut,
    prices: Prices,
) -> Result<Outcome, Error> {
    let (done, period) = (run.progress.done, run.properties().period.max(1));
    let errors = &run.progress.trail.errors;
    if STRICTEST * norm(&errors.carried) > run.settings.tolerance() * errors.peak {
        run.progress.fall_back(Fallback::Loop, AMPLIFIES);
        return Ok(Continue(()));
    }
    let (first, pace) = (run.settings.first_step, &run.progress.trail.pace);
    let aligned = (first + done.max(pace.loop_until)).next_multiple_of(period) - first;
    if run.stop().saturating_sub(aligned) < shortcut.shortest() {
        return burst(run, run.stop());
    }
    if aligned > done {
        return burst(run, aligned);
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
    let (progress, period) = (&mut run.progress, meter.facts.period);
    let (index, errors) = (run.settings.first_step + progress.done, &progress.trail.errors);
    let peak = errors.peak.max(norm(&progress.state));
    let error =
        (!meter.facts.is_tame()).then(|| carry::direction(&errors.carried, &progress.state, index));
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
        },
        direction: error.as_ref().map(|(_, direction)| &direction[..]),
    };
    let mut memo = progress.trail.memo.clone();
    let outcome = shortcut.attempt(&mut meter, &origin, periods, &mut memo);
    if !matches!(outcome, Err(Failure::Halt(Halt::Interrupted))) {
        progress.work.fine += meter.tally.steps as u64;
        progress.work.coarse += meter.tally.solves as u64;
    }
    let Attempt { landing, next, pause } = outcome?;
    let covered = landing.as_ref().map_or(0, |landing| landing.periods);
    tracing::debug!(from = progress.done, periods, covered, cost = meter.tally.cost, "attempt");
    meter.announce(covered);
    (progress.trail.memo, progress.trail.errors.peak) = (memo, peak);
    if let Some(landing) = landing {
        land(run, landing, covered * period, error.map_or(0.0, |(size, _)| size));
    }
    let (done, pace) = (run.progress.done, &mut run.progress.trail.pace);
    let is_hopeful = match covered {
        0 => next.saturating_mul(period) / 2 >= shortcut.shortest(),
        _ => covered == periods && next > periods,
    };
    pace.book(meter.tally.cost - (covered * period) as f64, is_hopeful, done, run.steps);
    pace.loop_until = pace.loop_until.max(done + pause);
    pace.length = next.saturating_mul(period).max(1);
    Ok(())
}

/// Makes the landing the run's state. The error that it began with had this `size`.
fn land(run: &mut Run<'_>, landing: Landing, steps: usize, size: f64) {
    let (progress, reached) = (&mut run.progress, norm(&landing.state));
    run.tape.inspect(|tape| tape.borrow_mut().record(progress.done, &progress.state, landing.way));
    let errors = &mut progress.trail.errors;
    progress.done += steps;
    errors.sum += landing.error;
    let rounding = f64::EPSILON * steps as f64 * reached.max(norm(&progress.state));
    let bound = if landing.is_rigorous { landing.error + rounding } else { f64::INFINITY };
    progress.bound += bound.max(f64::MIN_POSITIVE);
    if let Some(direction) = landing.direction {
        // The new error may lie along the direction that grows, or along any other.
        let size = size + landing.error / norm(&direction).max(f64::MIN_POSITIVE);
        errors.carried = direction.iter().map(|part| size * part).collect();
        let rounding = f64::EPSILON * (steps as f64 / direction.len() as f64).sqrt() * reached;
        carry::add_noise(&mut errors.carried, landing.error + rounding, progress.done);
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

/// The loop, as far as `end`.
fn burst(run: &mut Run<'_>, end: usize) -> Result<Outcome, Error> {
    let end = run.begin_loop(end);
    let (steps, is_exact) = (end - run.progress.done, run.progress.bound == 0.0);
    if is_exact || run.properties().is_tame() {
        return run.run_loop(end);
    }
    let mut pace = run.progress.trail.pace.clone();
    if !pace.book_twin(steps, run.progress.done, run.steps) {
        run.progress.fall_back(Fallback::Loop, "the shortcut has stopped paying");
        return Ok(Continue(()));
    }
    match carry::through_loop(run, steps) {
        Ok((state, carried)) if norm(&carried).is_finite() => {
            let progress = &mut run.progress;
            (progress.done, progress.state) = (end, state);
            (progress.trail.pace, progress.trail.errors.carried) = (pace, carried);
            progress.work.fine += 2 * steps as u64;
        }
        Ok(_) => run.progress.fall_back(Fallback::Loop, "the steps after a shortcut overflowed"),
        Err(halt) => return run.after_halt(halt),
    }
    Ok(Continue(()))
}

/// Whether the run's state is within the tolerance. If not, it is sent back to the start, for a stricter
/// pass or for the loop.
pub(crate) fn is_accurate(run: &mut Run<'_>) -> bool {
    let (tame, tolerance) = (run.properties().is_tame(), run.settings.tolerance());
    let errors = &run.progress.trail.errors;
    let error = if tame { errors.sum } else { norm(&errors.carried) };
    let allowed = tolerance * norm(&run.progress.state) + f64::EPSILON * errors.peak;
    let is_second = errors.strictness < 1.0;
    tracing::debug!(error, allowed, is_second, "errors");
    // A bound can be pushed down to rounding, and then says no more than that the state has shrunk.
    let is_bounded = tame && run.progress.bound.is_finite();
    if error <= allowed || (is_bounded && is_second) {
        return true;
    }
    let strictness = if is_bounded { 0.0 } else { allowed / error / MARGIN };
    let may_retry = is_bounded || (!is_second && strictness >= STRICTEST);
    run.rewind();
    if may_retry {
        run.progress.trail.errors.strictness = strictness;
    } else {
        let shrunk = "the iterate has shrunk below the errors of collocation";
        run.progress.fall_back(Fallback::Loop, if tame { shrunk } else { AMPLIFIES });
    }
    false
}
