//! Whether a propagator's state is within the tolerance, and what follows if it is not.

use super::attempt::STRICTEST;
use super::carry;
use super::noise::is_noisy;
use crate::route::ROUNDING;
use crate::run::{Fallback, Outputs, Run};
use crate::settings::{DEFAULT_TOLERANCE, Settings};
use crate::support::norm;

/// A second pass aims this much lower than the first one's error suggests.
const MARGIN: f64 = 4.0;
/// Further passes follow while all have taken fewer than one in this many of the loop's calls.
const CHEAP_PASSES: usize = 8;
/// The carried error is random, and counts this many times. Its local errors are overestimates too, and with 8 a
/// run of the Lorenz system that is right to the tolerance would be repeated.
pub(crate) const UNCERTAINTY: f64 = 3.0;
/// Errors count as amplified once they are this many times what the noise put into them explains.
const AMPLIFIED: f64 = 10.0;

const AMPLIFIES: &str = "the step amplifies errors, so a shortcut cannot vouch for the iterate, and \
                         rounding may decide it (fewer steps or a larger tolerance would help)";
const SHRUNK: &str = "the iterate has shrunk below the errors of the shortcut (fewer steps or a larger \
                      tolerance would help)";
const NOISY: &str =
    "the step's own noise adds up to more than the tolerance (a larger one would help)";
const TOO_FINE: &str = "a value has ended too small for the errors of a shortcut (a larger absolute tolerance would help)";
const NONLINEAR: &str = "the step is not linear over the errors of a shortcut, as when it depends on a value \
                         that is far smaller than the others (scaling the values alike would help)";

/// Goes back for a pass whose errors are smaller by this `factor`, if that can be had and is worth its calls. Else the
/// loop takes over, for this `cause`.
fn start_again(run: &mut Run<'_>, factor: f64, cause: &str) {
    let last = run.progress.propagation.errors.strictness;
    let (is_first, strictness) = (last == 1.0, last * factor);
    let is_cheap = run.progress.work.fine <= (run.progress.done / CHEAP_PASSES) as u64;
    // A leap's error is bounded, and can be pushed down to rounding.
    let is_bounded = run.progress.bound.is_finite();
    run.rewind();
    if (is_first && is_bounded) || ((is_first || is_cheap) && strictness >= STRICTEST) {
        run.progress.propagation.errors.strictness = strictness;
    } else {
        run.progress.fall_back(Fallback::Loop, cause);
    }
}

/// Whether the carried error has grown so large that no pass could bring it within the tolerance. Then the
/// loop takes over.
pub(super) fn is_lost(run: &mut Run<'_>) -> bool {
    let peak = run.progress.propagation.errors.peak.max(norm(&run.progress.state));
    let is_lost = STRICTEST * carry::size(run)
        > run.settings.tolerance() * peak + run.settings.largest_absolute();
    if is_lost {
        run.progress.fall_back(Fallback::Loop, AMPLIFIES);
    }
    is_lost
}

/// Starts again, because the carried error is too large by the factor `excess` to be followed.
pub(super) fn reject_nonlinear(run: &mut Run<'_>, excess: f64) {
    start_again(run, 1.0 / excess.sqrt() / MARGIN, NONLINEAR);
}

/// Why no propagator can meet the tolerance over so many `steps`, if that is so.
pub(crate) fn rounding_obstacle(settings: &Settings, steps: usize) -> Option<&'static str> {
    // Beyond the default the loop would take too long to be a choice, and a note says what to expect.
    let rounding = (ROUNDING * steps as f64).min(DEFAULT_TOLERANCE);
    (settings.tolerance() < rounding).then_some(
        "the tolerance is below the rounding of a shortcut over so many steps (a larger one would help)",
    )
}

/// The largest norm of a carried error, with each value measured in the tolerance that its entry of `sizes` gives it.
fn share_of_tolerances(run: &Run<'_>, sizes: &[f64]) -> f64 {
    let shares = run.progress.propagation.errors.carried.chunks_exact(sizes.len()).map(|error| {
        let values = error.iter().zip(run.settings.allowed_errors(sizes));
        norm(&values.map(|(error, allowed)| error / allowed).collect::<Vec<_>>())
    });
    shares.fold(0.0, f64::max)
}

/// Whether the run's state is within the tolerance. If not, it is sent back, for a stricter
/// pass or for the loop.
pub(crate) fn is_accurate(run: &mut Run<'_>) -> bool {
    let sizes = run.monitor.sizes(&run.progress.state);
    is_within(run, &sizes, (1.0, 0.0))
}

/// The same for what the run's error may be at the `outputs` of the attempt that begins here. It need not have died out.
pub(super) fn serves_outputs(run: &mut Run<'_>, outputs: &Outputs) -> bool {
    outputs.smallest.is_empty() || is_within(run, &outputs.smallest, (1.0 + outputs.transient, 0.0))
}

/// The same for the `outputs` of the attempt that has led here from a state of the sizes `start`. Where the state grows,
/// the attempt's errors have grown with it.
pub(super) fn are_accurate(run: &mut Run<'_>, outputs: &Outputs, start: &[f64]) -> bool {
    let end = run.monitor.sizes(&run.progress.state);
    let grown = |((&least, &start), &end): ((&f64, &f64), &f64)| match least < start {
        true => least * (end / start).max(1.0),
        false => least.max(end),
    };
    let sizes: Vec<f64> = outputs.smallest.iter().zip(start).zip(&end).map(grown).collect();
    sizes.is_empty() || is_within(run, &sizes, (1.0, outputs.error))
}

/// The same for the run's error times a `factor`, plus an `added` one, in an iterate of these `sizes`.
fn is_within(run: &mut Run<'_>, sizes: &[f64], (factor, added): (f64, f64)) -> bool {
    let (is_stable, tolerance) = (run.properties().is_stable(), run.settings.tolerance());
    let errors = &run.progress.propagation.errors;
    let own = if is_stable { errors.sum } else { UNCERTAINTY * carry::size(run) };
    let allowed = match run.settings.absolute_tolerance {
        None => tolerance * norm(sizes) + f64::EPSILON * errors.peak,
        Some(_) if is_stable || own == 0.0 => run.settings.least_allowed(sizes),
        Some(_) => own / (UNCERTAINTY * share_of_tolerances(run, sizes)),
    };
    let error = factor * own + added;
    let is_second = errors.strictness < 1.0;
    tracing::debug!(error, allowed, is_second, "errors");
    // A bound that is down to rounding says no more than that the state has shrunk.
    let is_bounded = is_stable && run.progress.bound.is_finite();
    let is_relative = run.settings.absolute_tolerance.is_none();
    if error <= allowed || (is_bounded && is_second && is_relative) {
        return true;
    }
    let rounding = f64::EPSILON * (errors.moved as f64).sqrt() * errors.peak;
    let noise = (run.context.dimension as f64).sqrt() * errors.sum + rounding;
    let cause = if error > AMPLIFIED * UNCERTAINTY * noise {
        AMPLIFIES
    } else if is_noisy(run.progress.propagation.warm_start.noise()) {
        NOISY
    } else if is_relative {
        SHRUNK
    } else {
        TOO_FINE
    };
    start_again(run, if is_bounded { 0.0 } else { allowed / error / MARGIN }, cause);
    false
}
