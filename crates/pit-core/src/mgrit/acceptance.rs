//! Whether a window's last C-point is within the tolerance of the loop's iterate.
//!
//! The last point's change over the cycles shows the error only as far as the coarse step carries it.
//! So the rest of the trajectory must vouch for it too, the more the less is known about both steps.

use super::hierarchy::Hierarchy;
use crate::run::{Halt, Run};
use crate::settings::{Guess, Stop};
use crate::support::{distance, norm};
use crate::transfer::Transfer;

/// An iterate that has shrunk by this factor over the second half of a window is still decaying.
const DECAYING: f64 = 1e-2;
/// An estimate this many times the tolerance will not be met within a few more cycles.
const FAR_OFF: f64 = 1e3;
/// The most that a coarse step's span leaves of a [fast error](Transfer::loses_only_fast_errors).
const FAST: f64 = 0.75;
/// A step may round by so many times the last digit of its state.
const ROUNDINGS: f64 = 8.0;

pub(crate) enum Acceptance {
    Solved(Probe),
    Unsolved,
    /// The step multiplies errors by about this, which more cycles cannot make up for.
    Amplified(f64),
}

/// The last C-point, recomputed by fine steps from the one before it.
pub(crate) struct Probe {
    pub(crate) state: Vec<f64>,
    /// Its distance from the stored point: the last interval's residual.
    pub(crate) residual: f64,
    /// The estimate of its error, if the growth of errors had to be measured.
    pub(crate) measured_error: Option<f64>,
}

/// The absolute errors that a relative tolerance allows.
struct Tolerances {
    /// The last point's norm.
    size: f64,
    /// For the last point.
    last: f64,
    /// For any point, where errors may last.
    anywhere: f64,
    /// For any point, where errors die: below it they are small enough to behave linearly.
    linear: f64,
    /// The iterate decays to zero, and is measured against the rounding of its largest value.
    vanishes: bool,
    /// It has decayed so far that the roundings of its larger values add up to more than `last`.
    is_below_roundings: bool,
}

/// Judges the cycle that has just moved the C-points from the settled ones, after it had found these `residuals`.
pub(crate) fn judge(
    run: &Run<'_>,
    hierarchy: &mut Hierarchy<'_>,
    residuals: &[f64],
) -> Result<Acceptance, Halt> {
    let history = &run.progress.history;
    let Some(&residual) = history.residuals.last().filter(|_| !history.is_diverging()) else {
        return Ok(Acceptance::Unsolved);
    };
    let allowed = match run.settings.stop {
        Stop::Residual(tolerance) if residual <= tolerance * history.initial => {
            return Ok(Acceptance::Solved(hierarchy.probe()?));
        }
        Stop::Residual(_) => return Ok(Acceptance::Unsolved),
        Stop::Error(tolerance) => tolerances(run, hierarchy, tolerance),
    };
    let fine = run.properties();
    // Nothing says that errors die with the iterate, so that is measured too.
    let forgets = forgets_early_errors(run, hierarchy);
    let is_trusted = has_trusted_coarse_steps(hierarchy);
    let measures = !fine.is_stable()
        || (allowed.vanishes && !forgets)
        || (allowed.is_below_roundings && !is_trusted);
    let anywhere = match (forgets, measures) {
        (true, _) if fine.affine => f64::INFINITY,
        (true, _) => allowed.linear,
        (false, true) => allowed.anywhere,
        (false, false) => allowed.last,
    };
    let estimate = history.extrapolated_error().min(history.bound);
    let elsewhere = history.expected_residuals();
    tracing::debug!(estimate, allowed = allowed.last, elsewhere, anywhere, "errors");
    if !is_settled_by_probe(run, hierarchy) && (estimate > allowed.last || elsewhere > anywhere) {
        return Ok(Acceptance::Unsolved);
    }
    if forgets && lost_in_transfers(hierarchy, residuals) > allowed.last {
        return Ok(Acceptance::Unsolved);
    }
    let is_bounded = fine.nonexpansive && history.bound <= allowed.last;
    if watches_changes(run) && !is_bounded && hierarchy.absorbed() > allowed.last {
        return Ok(Acceptance::Unsolved);
    }
    let (intervals, coarsening) = hierarchy.fine_shape();
    let rounding = ROUNDINGS * f64::EPSILON * (coarsening as f64).sqrt() * allowed.size;
    if !(measures || is_trusted || history.bound <= allowed.last) {
        return judge_by_sweep(hierarchy, allowed.last, rounding);
    }
    // In a slow component every interval has about the last one's residual, and they add up.
    let probe = hierarchy.probe()?;
    if intervals as f64 * (probe.residual - rounding) > allowed.last {
        return Ok(Acceptance::Unsolved);
    }
    if !measures {
        return Ok(Acceptance::Solved(probe));
    }
    judge_amplified(run, hierarchy, probe, &allowed)
}

/// Whether [`judge`] needs the C-points from before the cycle.
pub(crate) fn watches_changes(run: &Run<'_>) -> bool {
    matches!(run.settings.stop, Stop::Error(_)) && !run.properties().affine
}

/// Whether they are known to carry slow errors to the end. Otherwise how the cycles have contracted so far says nothing of
/// the last one.
fn has_trusted_coarse_steps(hierarchy: &Hierarchy<'_>) -> bool {
    hierarchy.levels[1..].iter().all(|level| level.operator.stepper.properties().trusted)
}

/// Whether the errors that the last point's changes do not show can be left to die out.
fn forgets_early_errors(run: &Run<'_>, hierarchy: &Hierarchy<'_>) -> bool {
    run.properties().dissipative
        && has_trusted_coarse_steps(hierarchy)
        && hierarchy.transfers().all(Transfer::loses_only_fast_errors)
        // Derivatives and conditions depend on the whole trajectory.
        && run.tape.is_none()
        && !run.monitor.has_condition()
}

/// What may be left at the end of the `residuals`, if no coarse level carries them there. They die fast, but may be
/// far larger than the last point.
fn lost_in_transfers(hierarchy: &Hierarchy<'_>, residuals: &[f64]) -> f64 {
    let Some(coarsest) = hierarchy.levels.iter().rfind(|level| level.operator.transfer.is_some())
    else {
        return 0.0;
    };
    let left = FAST.powf(hierarchy.fine_shape().1 as f64 / coarsest.operator.span as f64);
    residuals.iter().fold(0.0, |sum, residual| left * sum + residual)
}

/// With commuting steps that damp, the next cycle would move the last point by at most half the
/// accumulated residual that the probe measures, so no confirming sweep is needed.
fn is_settled_by_probe(run: &Run<'_>, hierarchy: &Hierarchy<'_>) -> bool {
    let mut steps = hierarchy.levels.iter().map(|level| level.operator.stepper.properties());
    steps.all(|step| step.affine && step.autonomous)
        && hierarchy.levels.len() == 2
        && run.settings.guess == Guess::Coarse
        && hierarchy.transfers().next().is_none()
        && forgets_early_errors(run, hierarchy)
}

/// The steps among which the tolerance is shared, in a window of this `length`. Under a condition the windows double, and
/// this leaves room for sixteen of them.
fn sharing_steps(run: &Run<'_>, length: usize) -> usize {
    match run.monitor.has_condition() {
        true => run.steps.min(8 * (run.progress.done + length)),
        false => run.steps,
    }
}

fn tolerances(run: &Run<'_>, hierarchy: &Hierarchy<'_>, tolerance: f64) -> Tolerances {
    let sizes = run.ranks.all_gather(&hierarchy.point_norms());
    let starts = norm(&run.trajectory.start).max(norm(&hierarchy.levels[0].start));
    let (size, peak) = (sizes[sizes.len() - 1], sizes.iter().copied().fold(starts, f64::max));
    let decaying = size <= tolerance * peak && size <= DECAYING * sizes[(sizes.len() - 1) / 2];
    let is_relative = run.settings.absolute_tolerance.is_none();
    let vanishes = is_relative && (decaying || size <= f64::EPSILON.powi(2) * peak);
    // Windows share the tolerance by length.
    let length = sizes.len() * hierarchy.levels[0].coarsening;
    let share = length as f64 / sharing_steps(run, length) as f64;
    let whole = if is_relative {
        tolerance * size
    } else {
        // A value may still pass through zero in a later window.
        let is_last = run.steps - run.progress.done - length < hierarchy.levels[0].coarsening;
        let last =
            if is_last { hierarchy.point(sizes.len()) } else { vec![0.0; run.context.dimension] };
        run.settings.least_allowed(&last)
    };
    let linear = tolerance.sqrt().max(tolerance) * peak;
    let last = share * whole.max(if vanishes { f64::EPSILON * peak } else { 0.0 });
    let roundings = ROUNDINGS * f64::EPSILON * sizes.iter().sum::<f64>();
    Tolerances {
        size,
        last,
        anywhere: if vanishes { linear } else { share * tolerance * peak },
        linear,
        vanishes,
        is_below_roundings: size <= DECAYING * peak && last <= roundings,
    }
}

/// For a stable step, the sum of the new C-points' residuals bounds the error. Each may be off by its `rounding`.
fn judge_by_sweep(
    hierarchy: &mut Hierarchy<'_>,
    allowed: f64,
    rounding: f64,
) -> Result<Acceptance, Halt> {
    let residuals = hierarchy.fresh_residuals()?;
    let beyond_rounding = |&residual: &f64| if residual <= rounding { 0.0 } else { residual };
    let error: f64 = residuals.iter().map(beyond_rounding).sum();
    tracing::debug!(error, allowed, "residuals");
    if error.is_nan() || error > allowed {
        return Ok(Acceptance::Unsolved);
    }
    let state = hierarchy.gather(&hierarchy.levels[0].reached, residuals.len());
    let residual = residuals[residuals.len() - 1];
    Ok(Acceptance::Solved(Probe { state, residual, measured_error: None }))
}

/// Carries each residual, and the error that the window began with, to the end at the measured
/// rates of growth.
fn judge_amplified(
    run: &Run<'_>,
    hierarchy: &mut Hierarchy<'_>,
    probe: Probe,
    allowed: &Tolerances,
) -> Result<Acceptance, Halt> {
    let is_stable = run.properties().is_stable();
    let inherited = if is_stable { 0.0 } else { run.progress.bound };
    let residuals = hierarchy.fresh_residuals()?;
    if inherited == 0.0 && residuals.iter().all(|&residual| residual == 0.0) {
        return Ok(Acceptance::Solved(Probe { measured_error: Some(0.0), ..probe }));
    }
    let (mut error, mut worst) = (inherited, 0.0_f64);
    let (mut growth, mut amplification) = (1.0_f64, 1.0_f64);
    for (rate, residual) in hierarchy.growth_rates()?.into_iter().zip(residuals) {
        error = (rate * error + residual).min(f64::MAX);
        growth = (rate * growth).clamp(1.0, f64::MAX);
        (worst, amplification) = (worst.max(error), amplification.max(growth));
    }
    // The earlier windows' shares of the tolerance pay for the inherited error.
    let (intervals, coarsening) = hierarchy.fine_shape();
    let length = intervals * coarsening;
    let shares = (run.progress.done + length) as f64 / length as f64;
    let excess = (error / allowed.last).max(worst / allowed.anywhere) / shares;
    tracing::debug!(error, worst, amplification, excess, "measured errors");
    Ok(if excess <= 1.0 {
        Acceptance::Solved(Probe { measured_error: Some(error.max(f64::MIN_POSITIVE)), ..probe })
    } else if excess <= FAR_OFF || !run.settings.fallback {
        Acceptance::Unsolved
    } else {
        Acceptance::Amplified(amplification)
    })
}

impl Hierarchy<'_> {
    /// Sweeps the fine level once more, and returns the norms of all its residuals.
    fn fresh_residuals(&mut self) -> Result<Vec<f64>, Halt> {
        self.f_relax(0)?;
        let residuals = self.ranks.all_gather(&self.residual_norms());
        self.agree()?;
        Ok(residuals)
    }

    pub(crate) fn probe(&mut self) -> Result<Probe, Halt> {
        let (last, steps) = self.fine_shape();
        let stored = self.point(last);
        if self.exact == last {
            return Ok(Probe { state: stored, residual: 0.0, measured_error: None });
        }
        let first = self.levels[0].index((last - 1) * steps);
        let state = self.step_on(&self.point(last - 1), first, steps)?;
        Ok(Probe { residual: distance(&state, &stored), state, measured_error: None })
    }
}
