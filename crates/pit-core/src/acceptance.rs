//! Whether a window's last C-point is within the tolerance of the loop's iterate.
//!
//! The last point's change over the cycles shows the error only as far as the coarse step carries it.
//! So the rest of the trajectory must vouch for it too, the more the less is known about the step.

use crate::context::Halt;
use crate::hierarchy::Hierarchy;
use crate::run::Run;
use crate::support::{distance, norm};
use crate::{Guess, Stop};

/// An iterate that has shrunk by this factor over the second half of a window is still decaying.
const DECAYING: f64 = 1e-2;
/// An estimate this many times the tolerance will not be met within a few more cycles.
const FAR_OFF: f64 = 1e3;

pub(crate) enum Finding {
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
struct Allowance {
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
}

impl<'a> Run<'a> {
    /// Judges the cycle that has just moved the C-points from `before`.
    pub(crate) fn judge(
        &self,
        hierarchy: &mut Hierarchy<'a>,
        before: &[f64],
    ) -> Result<Finding, Halt> {
        let history = &self.progress.history;
        let Some(&residual) = history.residuals.last().filter(|_| !history.is_diverging()) else {
            return Ok(Finding::Unsolved);
        };
        let allowed = match self.settings.stop {
            Stop::Residual(tolerance) if residual <= tolerance * history.initial => {
                return Ok(Finding::Solved(hierarchy.probe()?));
            }
            Stop::Residual(_) => return Ok(Finding::Unsolved),
            Stop::Error(tolerance) => self.allowance(hierarchy, tolerance),
        };
        let fine = self.operators[0].stepper.properties();
        // Nothing says that errors die with the iterate, so that is measured too.
        let measures = !fine.is_tame() || (allowed.vanishes && !fine.dissipative);
        let anywhere = match (fine.dissipative, measures) {
            (true, _) if fine.affine => f64::INFINITY,
            (true, _) => allowed.linear,
            (false, true) => allowed.anywhere,
            (false, false) => allowed.last,
        };
        let estimate = history.extrapolated_error().min(history.bound);
        let elsewhere = history.expected_residuals();
        tracing::debug!(estimate, allowed = allowed.last, elsewhere, anywhere, "errors");
        if !self.is_settled_by_probe() && (estimate > allowed.last || elsewhere > anywhere) {
            return Ok(Finding::Unsolved);
        }
        let is_bounded = fine.nonexpansive && history.bound <= allowed.last;
        if self.watches_changes() && !is_bounded && hierarchy.swallowed(before) > allowed.last {
            return Ok(Finding::Unsolved);
        }
        // In a slow component every interval has about the last one's residual, and they add up.
        let probe = hierarchy.probe()?;
        let rounding = 8.0 * f64::EPSILON * (self.layout.factors[0] as f64).sqrt() * allowed.size;
        if self.intervals() as f64 * (probe.residual - rounding) > allowed.last {
            return Ok(Finding::Unsolved);
        }
        if !measures {
            return Ok(Finding::Solved(probe));
        }
        self.judge_amplified(hierarchy, probe, &allowed)
    }

    /// Whether [`judge`](Self::judge) needs the C-points from before the cycle.
    pub(crate) fn watches_changes(&self) -> bool {
        matches!(self.settings.stop, Stop::Error(_))
            && !self.operators[0].stepper.properties().affine
    }

    /// With commuting steps that damp, the next cycle would move the last point by at most half the
    /// accumulated residual that the probe measures, so no confirming sweep is needed.
    fn is_settled_by_probe(&self) -> bool {
        let mut steps = self.operators.iter().map(|operator| operator.stepper.properties());
        steps.all(|step| step.affine && step.autonomous)
            && self.operators.len() == 2
            && self.settings.guess == Guess::Coarse
            && self.operators[0].stepper.properties().dissipative
    }

    fn allowance(&self, hierarchy: &Hierarchy<'a>, tolerance: f64) -> Allowance {
        let sizes = self.ranks.all_gather(&hierarchy.point_norms());
        let starts = norm(&self.trajectory.start).max(norm(&hierarchy.start));
        let (size, peak) = (sizes[sizes.len() - 1], sizes.iter().copied().fold(starts, f64::max));
        let decaying = size <= tolerance * peak && size <= DECAYING * sizes[(sizes.len() - 1) / 2];
        let vanishes = decaying || size <= f64::EPSILON.powi(2) * peak;
        // Windows share the tolerance by length.
        let share = (sizes.len() * self.layout.factors[0]) as f64 / self.steps as f64;
        let linear = tolerance.sqrt().max(tolerance) * peak;
        Allowance {
            size,
            last: share * (tolerance * size).max(if vanishes { f64::EPSILON * peak } else { 0.0 }),
            anywhere: if vanishes { linear } else { share * tolerance * peak },
            linear,
            vanishes,
        }
    }

    /// Carries each residual, and the error that the window began with, to the end at the measured
    /// rates of growth.
    fn judge_amplified(
        &self,
        hierarchy: &mut Hierarchy<'a>,
        probe: Probe,
        allowed: &Allowance,
    ) -> Result<Finding, Halt> {
        let tame = self.operators[0].stepper.properties().is_tame();
        let inherited = if tame { 0.0 } else { self.progress.bound };
        hierarchy.f_relax(0);
        let residuals = self.ranks.all_gather(&hierarchy.residual_norms());
        hierarchy.agree()?;
        if inherited == 0.0 && residuals.iter().all(|&residual| residual == 0.0) {
            return Ok(Finding::Solved(Probe { measured_error: Some(0.0), ..probe }));
        }
        let (mut error, mut worst) = (inherited, 0.0_f64);
        let (mut growth, mut amplification) = (1.0_f64, 1.0_f64);
        for (rate, residual) in hierarchy.growth_rates()?.into_iter().zip(residuals) {
            error = (rate * error + residual).min(f64::MAX);
            growth = (rate * growth).clamp(1.0, f64::MAX);
            (worst, amplification) = (worst.max(error), amplification.max(growth));
        }
        // The earlier windows' shares of the tolerance pay for the inherited error.
        let length = self.intervals() * self.layout.factors[0];
        let shares = (self.progress.done + length) as f64 / length as f64;
        let excess = (error / allowed.last).max(worst / allowed.anywhere) / shares;
        tracing::debug!(error, worst, amplification, excess, "measured errors");
        Ok(if excess <= 1.0 {
            Finding::Solved(Probe { measured_error: Some(error.max(f64::MIN_POSITIVE)), ..probe })
        } else if excess <= FAR_OFF || !self.settings.fallback {
            Finding::Unsolved
        } else {
            Finding::Amplified(amplification)
        })
    }
}

impl Hierarchy<'_> {
    /// Every rank does this alike, which takes no longer than one doing it for all.
    pub(crate) fn probe(&mut self) -> Result<Probe, Halt> {
        let fine = &self.levels[0];
        let (last, steps) = (fine.intervals(), fine.coarsening);
        let mut state = self.point(last - 1);
        self.context.advance(fine.operator, &mut state, (fine.index((last - 1) * steps), 0), steps);
        self.count(0, steps);
        self.agree()?;
        Ok(Probe { residual: distance(&state, &self.point(last)), state, measured_error: None })
    }
}
