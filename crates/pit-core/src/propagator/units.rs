//! The scale in which each value of a state is measured.
//!
//! Most states have one: the root mean square of their values. But a crack's length beside a stress would be lost in
//! it, and any difference or error of that size would take the step out of its range. Such a value keeps to its own size.

use super::attempt::InitialValue;
use super::counting::CountingStepper;
use crate::run::{Halt, Sizes};
use crate::settings::{LEAST_SIZE, Settings};
use crate::support::{Random, norm};

/// A value may have a unit of its own if it stays below this share of the common scale.
const SMALL: f64 = 1e-3;
/// Up to so many times that share of all values may be as small by chance.
const CHANCE: f64 = 10.0;
/// The share of the common scale by which the other values are changed, to see whether a small one follows them. It
/// is well above the rounding of single precision.
const NUDGE: f64 = 1e-4;

pub(crate) struct Units {
    pub(crate) scales: Vec<f64>,
    pub(crate) inverses: Vec<f64>,
    /// The scaled norm that the tolerance is relative to.
    pub(crate) reference: f64,
    /// The scaled norm that rounding and noise are relative to.
    pub(crate) size: f64,
    /// The scales without regard to absolute tolerances.
    pub(crate) natural: Vec<f64>,
}

impl Units {
    /// Brings the `sizes` up to date.
    pub(crate) fn of(
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        sizes: &mut Sizes,
    ) -> Result<Self, Halt> {
        let change = |state: &[f64]| stepper.change(initial.index, state);
        Self::at(change, initial.state, initial.elapsed, initial.settings, sizes)
    }

    /// The same for the `state` after so many `elapsed` steps. `change(u)` gives Φ(u) − u.
    pub(crate) fn at<E>(
        change: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
        state: &[f64],
        elapsed: usize,
        settings: &Settings,
        sizes: &mut Sizes,
    ) -> Result<Self, E> {
        let root = (state.len() as f64).sqrt();
        let common = (norm(state) / root).max(LEAST_SIZE);
        update(change, state, elapsed, common, sizes)?;
        let scale = |(&peak, &is_apart): (&f64, &bool)| if is_apart { peak } else { common };
        let natural: Vec<f64> = sizes.peaks.iter().zip(&sizes.is_apart).map(scale).collect();
        let (mut scales, mut reference, mut size) = (natural.clone(), root, root);
        if settings.absolute_tolerance.is_some() {
            reference = f64::INFINITY;
            for (scale, allowed) in scales.iter_mut().zip(settings.allowed_errors(state)) {
                *scale = scale.min(allowed / settings.tolerance());
                reference = reference.min(allowed / settings.tolerance() / *scale);
            }
            size = norm(
                &state.iter().zip(&scales).map(|(value, scale)| value / scale).collect::<Vec<_>>(),
            )
            .max(root);
        }
        let inverses = scales.iter().map(|scale| 1.0 / scale).collect();
        Ok(Self { scales, inverses, reference, size, natural })
    }

    /// Takes `vector` into the scales.
    pub(crate) fn scaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(&self.inverses).for_each(|(value, inverse)| *value *= inverse);
        vector
    }

    /// Takes it back to the user's units.
    pub(crate) fn unscaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
        vector
    }

    /// The scaled norm of a `vector` in the user's units.
    pub(crate) fn norm(&self, vector: &[f64]) -> f64 {
        norm(&self.scaled(vector.to_vec()))
    }
}

/// A small value is not set apart if it is on its way up, like the tail of a front, or if it follows the large ones, like a
/// difference of two of them.
fn update<E>(
    mut change: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    state: &[f64],
    elapsed: usize,
    common: f64,
    sizes: &mut Sizes,
) -> Result<(), E> {
    let limit = SMALL * common;
    sizes.peaks.resize(state.len(), 0.0);
    sizes.is_apart.resize(state.len(), false);
    // The growth since the last look is continued for twice the run so far.
    let looks = 2.0 * elapsed as f64 / elapsed.saturating_sub(sizes.time).max(1) as f64;
    let mut candidates = Vec::new();
    for (at, (peak, is_apart)) in sizes.peaks.iter_mut().zip(&mut sizes.is_apart).enumerate() {
        let before = std::mem::replace(peak, peak.max(state[at].abs()));
        *is_apart &= *peak < common;
        if !*is_apart
            && (LEAST_SIZE..limit).contains(peak)
            && *peak * (*peak / before).powf(looks) < limit
        {
            candidates.push(at);
        }
    }
    sizes.time = elapsed;
    // Among many values of one unit, a few are small by chance.
    if (candidates.len() as f64) < CHANCE * SMALL * state.len() as f64 {
        candidates.retain(|&at| sizes.peaks[at] * (state.len() as f64) < SMALL * common);
    }
    if candidates.is_empty() {
        return Ok(());
    }
    candidates.iter().for_each(|&at| sizes.is_apart[at] = true);
    let mut nudged = state.to_vec();
    let shares = Random::new(8, 0).probe(state.len());
    for ((value, &is_apart), share) in nudged.iter_mut().zip(&sizes.is_apart).zip(shares) {
        *value +=
            if is_apart { 0.0 } else { (NUDGE * common * (1.0 + 0.5 * share)).copysign(*value) };
    }
    let [plain, nudged] = [change(state)?, change(&nudged)?];
    for at in candidates {
        sizes.peaks[at] = sizes.peaks[at].max((nudged[at] - plain[at]).abs() / NUDGE);
        sizes.is_apart[at] = sizes.peaks[at] < limit;
    }
    Ok(())
}
