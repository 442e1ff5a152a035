//! Watching the step's Jacobian along the path.
//!
//! Errors are carried by the Jacobian at the end of each window, which would miss a spell of growth in between. So the
//! step is also taken from the state plus a fixed random vector, the **probe**. The change in its move is the
//! **response**. A window ends where that stops being smooth or turns back.

use serde::{Deserialize, Serialize};

use super::jacobian::Point;
use super::length::StepBudget;
use crate::interpolant::Interpolant;
use crate::propagator::{CountingStepper, InitialValue, Units};
use crate::run::{Halt, Past};
use crate::support::{Random, add_scaled};

/// The responses that are kept, for a cubic.
pub(super) const RESPONSES: usize = 4;
/// The largest share of a value that the probe may have. Unless noise needs that, it is less in a long state, whose
/// responses are interpolated with larger errors.
const LARGEST: f64 = 1e-2;
/// The probe is this many times what the defects of a path add up to between two samples, so that one call can test for both.
const ABOVE_DEFECTS: f64 = 10.0;
/// It is drawn again once it is so many times too large or too small for a value.
const STALE: f64 = 16.0;
/// A change of the Jacobian that nothing foretold counts once it could make an error grow by so many factors of e. The
/// first figure is small, because the probe may have little of the mode in question. The second holds where the Jacobian
/// changes much anyway.
pub(super) const GROWTH: (f64, f64) = (0.02, 2.0);
/// A change shows so many times larger in an extrapolation than in an interpolation.
const EXTRAPOLATED: f64 = 4.0;
/// Between those, it counts if it is more than this share of the change that was foretold.
const UNEVEN: f64 = 0.1;
/// It also counts if it is so many times the usual one, which rises by at most the second factor in a step. A mode that
/// the probe has little of may hide behind the foretold change, but not behind that.
const SUDDEN: (f64, f64) = (16.0, 1.5);
/// Extrapolating a cubic amplifies the noise of its values by up to about this factor.
pub(super) const NOISE_IN_RESPONSE: f64 = 40.0;

/// The probe's size, as a share of each value's scale.
fn amplitude(initial: &InitialValue<'_>, budget: &StepBudget, units: &Units) -> f64 {
    let periods = initial.elapsed + initial.horizon;
    let spacing = initial.resolution.unwrap_or(periods.isqrt()) as f64;
    let defect = initial.budget.relative() * units.reference / budget.steps_per_radian as f64;
    let above_noise = NOISE_IN_RESPONSE * budget.noise * periods as f64 / GROWTH.0;
    (ABOVE_DEFECTS * spacing * defect)
        .min(LARGEST / (initial.state.len() as f64).powf(0.25))
        .max(above_noise)
        .min(LARGEST)
}

/// Draws a new probe unless the last one still has about the right size. It points away from zero, so that it keeps
/// the signs that a step may depend on.
pub(super) fn renew(
    past: &mut Past,
    initial: &InitialValue<'_>,
    units: &Units,
    budget: &StepBudget,
) {
    let (mut random, amplitude) = (Random::new(3, 0), amplitude(initial, budget, units));
    let sizes = units.scales.iter().map(|scale| amplitude * scale * (0.1 + 1.8 * random.uniform()));
    let probe: Vec<f64> =
        sizes.zip(initial.state).map(|(size, value)| size.copysign(*value)).collect();
    let serves = |(old, new): (&f64, &f64)| (1.0 / STALE..STALE).contains(&(old / new).abs());
    if past.probe.is_empty() || !past.probe.iter().zip(&probe).all(serves) {
        (past.probe, past.responses, past.jacobian) = (probe, Interpolant::default(), None);
    }
}

/// The response at a `point`.
pub(super) fn response(
    stepper: &mut CountingStepper<'_>,
    probe: &[f64],
    Point { index, state, change }: &Point,
) -> Result<Vec<f64>, Halt> {
    let mut perturbed = state.clone();
    add_scaled(&mut perturbed, 1.0, probe);
    let mut response = stepper.change(*index, &perturbed)?;
    add_scaled(&mut response, -1.0, change);
    Ok(response)
}

/// The way that the responses have gone in a window. Its lengths are scaled, and relative to the probe.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ResponseCurve {
    /// The first response, and its time.
    first: Vec<f64>,
    begin: usize,
    arc: f64,
}

/// What a new response shows.
#[derive(Default)]
pub(super) struct Bend {
    /// Its distance from the prediction, less the noise.
    pub(super) prediction_error: f64,
    /// The window must end here.
    pub(super) is_sharp: bool,
    /// It should have ended before this step, since the Jacobian has come back from a peak that matters.
    pub(super) has_passed_peak: bool,
}

impl Bend {
    /// Makes it sharp if its prediction error, over a step of this `length`, is far above the `usual` one. Returns what is
    /// usual after it.
    pub(super) fn compare(&mut self, usual: Option<f64>, length: usize) -> f64 {
        let error = (self.prediction_error * length as f64).max(GROWTH.0 / SUDDEN.0);
        let usual = usual.unwrap_or(error);
        self.is_sharp |= error > SUDDEN.0 * usual;
        error.min(SUDDEN.1 * usual)
    }
}

impl ResponseCurve {
    /// Whether the Jacobian has changed enough to matter over so many `periods`.
    pub(super) fn has_moved(&self, periods: usize) -> bool {
        self.arc * periods as f64 > GROWTH.0
    }

    /// Takes in the `response` at this `time`, after the earlier `responses`. `apart` gives the
    /// distance of two responses, less so many times their noise.
    pub(super) fn follow(
        &mut self,
        responses: &Interpolant,
        response: &[f64],
        time: usize,
        apart: impl Fn(&[f64], &[f64], f64) -> f64,
    ) -> Bend {
        let Some(last) = responses.differences.first() else {
            return Bend::default();
        };
        if self.first.is_empty() {
            (self.first, self.begin) = (last.clone(), responses.times[0]);
        }
        let moved = apart(response, last, 4.0);
        let prediction_error =
            apart(response, &responses.value(responses.len(), time), NOISE_IN_RESPONSE);
        self.arc += moved;
        let (chord, length) =
            (apart(response, &self.first, 0.0), (time - responses.times[0]) as f64);
        let is_rough = responses.len() == RESPONSES
            && prediction_error * length
                > (UNEVEN * moved * length).clamp(GROWTH.0, EXTRAPOLATED * GROWTH.1);
        let has_turned =
            self.arc - chord > (UNEVEN * chord).max(GROWTH.0 / (time - self.begin) as f64);
        let has_passed_peak = has_turned && (self.arc - chord) * length > GROWTH.1;
        Bend { prediction_error, is_sharp: is_rough || has_turned, has_passed_peak }
    }
}
