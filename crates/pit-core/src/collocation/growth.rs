//! Following errors through a window of a step that may amplify them.

use super::anderson::Anderson;
use super::jacobian::{Ends, Jacobian, RESOLVED};
use super::length::{Rejection, factor_for_error, factor_of_order};
use super::samples::{Findings, Path};
use super::tangent;
use super::window::{DAMPED, Misfit};
use crate::propagator::CountingStepper;
use crate::route::RejectionCause;
use crate::support::add_scaled;

/// The Jacobian strays from a line by the square of a window's length, and growth adds up over the length.
const BEND_ORDER: usize = 3;
/// Above this bend it is asked whether that does harm, so that the next window may be longer if not.
const NOTABLE_BEND: f64 = RESOLVED / 3.0;
/// That is asked only where the Jacobian strays most. So even a harmless bend may be no more than this, lest a
/// pulse elsewhere hide behind it.
const MOST_BEND: f64 = 8.0 * RESOLVED;

/// A solved window, and what is known of the step's Jacobian along it.
pub(super) struct Growth<'a> {
    pub(super) path: &'a Path<'a>,
    pub(super) misfit: &'a Misfit,
    pub(super) findings: &'a Findings,
    pub(super) ends: Ends<'a>,
    /// The largest error that it may have.
    pub(super) limit: f64,
}

/// What has become of the start's directions.
pub(super) struct Followed {
    pub(super) tangents: Vec<f64>,
    /// The window's error, with what it may have grown by.
    pub(super) error: f64,
    /// The factor by which the next window may be longer.
    pub(super) factor: f64,
}

/// The most that so many `periods` of the true step leave of a mode which is too fast for the polynomial.
pub(super) fn survival(
    stepper: &CountingStepper<'_>,
    jacobian: Option<&Jacobian>,
    periods: usize,
) -> f64 {
    let flipping = (stepper.properties.spread - 1.0).max(0.0).powf(periods as f64);
    // A difference that reaches across a kink understates how a mode flips.
    let has_kinks = stepper.fine.event_functions().is_some();
    let least = if has_kinks { flipping } else { 0.0 };
    let measured =
        jacobian.and_then(|jacobian| jacobian.survival(periods)).map(|share| share.max(least));
    if stepper.properties.dissipative { 0.0 } else { measured.unwrap_or(flipping).min(1.0) }
}

impl Growth<'_> {
    /// How far the Jacobian may stray from the line between its ends, and the factors of e by which that may
    /// make a mode grow.
    fn allowed_bend(&self, stepper: &mut CountingStepper<'_>) -> Result<(f64, f64), Rejection> {
        let (Findings { bend, most_bent, .. }, periods) =
            (*self.findings, self.path.window.nodes.length());
        let ends = self.ends;
        if bend <= NOTABLE_BEND || !self.path.is_harmless(stepper, ends, most_bent)? {
            return Ok((RESOLVED, bend));
        }
        // That test does not see modes which turn or flip. They may make up for their decay.
        let decay = ends[0].turning_decay(periods).min(ends[1].turning_decay(periods));
        Ok(((RESOLVED + decay).clamp(RESOLVED, MOST_BEND), NOTABLE_BEND))
    }

    /// Carries the `directions` along, by trajectories that start so far `apart`.
    pub(super) fn follow(
        &self,
        stepper: &mut CountingStepper<'_>,
        directions: &[f64],
        apart: f64,
        mut anderson: Anderson,
    ) -> Result<Followed, Rejection> {
        let Self { path, misfit, findings, ends, limit } = *self;
        let (n, periods) = (path.initial.state.len(), path.window.nodes.length());
        let (allowed_bend, unseen) = self.allowed_bend(stepper)?;
        let straight = factor_of_order(
            BEND_ORDER,
            findings.bend / allowed_bend,
            RejectionCause::NarrowFeature,
        )?;
        let lost = tangent::unresolved(stepper, path, ends, [directions, &misfit.vector])?;
        let lost = lost.ok_or(RejectionCause::Growth)?;

        // The misfit has gone through the Jacobian at the start, and may grow by half of what that misses.
        let missed = ends[1].growth(periods) - ends[0].growth(periods);
        let growth = (0.5 * (missed.max(0.0) + unseen)).exp();
        let [first, last] = ends.map(|end| survival(stepper, Some(end), periods));
        let error = growth * misfit.error(first.max(last)) + DAMPED * lost.misfit;
        let accurate = factor_for_error(error / limit, RejectionCause::FastChange)?;

        let mut tangents = lost.directions;
        for (sum, unit) in tangents.chunks_exact_mut(n).zip(directions.chunks_exact(n)) {
            anderson = anderson.restarted();
            let tangent =
                tangent::along(stepper, path, (ends, findings.bend), (unit, apart), &mut anderson)?;
            add_scaled(sum, 1.0, &tangent.ok_or(RejectionCause::Unsolved)?);
        }
        Ok(Followed { tangents, error, factor: accurate.min(straight) })
    }
}
