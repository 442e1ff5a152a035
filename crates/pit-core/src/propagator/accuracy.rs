//! Whether a propagator's state is within the tolerance, and what follows if it is not.

use super::attempt::STRICTEST;
use super::carry;
use super::noise::is_noisy;
use crate::run::{Fallback, Run};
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
    let errors = &run.progress.propagation.errors;
    let is_lost = STRICTEST * carry::size(run)
        > run.settings.tolerance() * errors.peak + run.settings.largest_absolute();
    if is_lost {
        run.progress.fall_back(Fallback::Loop, AMPLIFIES);
    }
    is_lost
}

/// Starts again, because the carried error is too large by the factor `excess` to be followed.
pub(super) fn reject_nonlinear(run: &mut Run<'_>, excess: f64) {
    start_again(run, 1.0 / excess.sqrt() / MARGIN, NONLINEAR);
}

/// The largest norm of a carried error, with each value measured in its own tolerance.
fn share_of_tolerances(run: &Run<'_>) -> f64 {
    let (state, carried) = (&run.progress.state, &run.progress.propagation.errors.carried);
    let shares = carried.chunks_exact(state.len()).map(|error| {
        let values = error.iter().zip(run.settings.allowed_errors(state));
        norm(&values.map(|(error, allowed)| error / allowed).collect::<Vec<_>>())
    });
    shares.fold(0.0, f64::max)
}

/// Whether the run's state is within the tolerance. If not, it is sent back, for a stricter
/// pass or for the loop.
pub(crate) fn is_accurate(run: &mut Run<'_>) -> bool {
    let (is_stable, tolerance) = (run.properties().is_stable(), run.settings.tolerance());
    let errors = &run.progress.propagation.errors;
    let error = if is_stable { errors.sum } else { UNCERTAINTY * carry::size(run) };
    let allowed = match run.settings.absolute_tolerance {
        None => tolerance * norm(&run.progress.state) + f64::EPSILON * errors.peak,
        Some(_) if is_stable || error == 0.0 => run.settings.least_allowed(&run.progress.state),
        Some(_) => error / (UNCERTAINTY * share_of_tolerances(run)),
    };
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
