//! The norm in which a search measures, and the step's noise in that norm.

use serde::{Deserialize, Serialize};

use super::map::{Halt, Map, NoImage, if_defined};
use crate::propagator::{NOISE_LINE, Units, deviation_along, is_noisy, noise_margin};
use crate::run::Sizes;
use crate::settings::Settings;
use crate::support::{Random, add_scaled, distance, norm};

/// Scales are kept until they are off by this factor, since new ones void the secant model.
pub(super) const OUTDATED: f64 = 4.0;
/// Noise is measured again on a line that is so many times shorter. What a kink has added shrinks with the line.
const SHORTER: f64 = 30.0;
/// The line stays so many times as long as the noise, or it could lie between two roundings.
const SPANNED: f64 = 10.0;
/// Two measurements of the same noise agree within this factor.
const SCATTER: f64 = 3.0;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Scales {
    /// One for each value, or none if all are alike.
    scales: Vec<f64>,
    sizes: Sizes,
    /// The noise of one call, as a share of the state.
    pub(super) noise: f64,
}

impl Default for Scales {
    fn default() -> Self {
        Self { scales: Vec::new(), sizes: Sizes::default(), noise: 0.5 * f64::EPSILON }
    }
}

impl Scales {
    pub(super) fn is_uniform(&self) -> bool {
        self.scales.is_empty()
    }

    pub(super) fn of(&self, entry: usize) -> f64 {
        self.scales.get(entry).copied().unwrap_or(1.0)
    }

    pub(super) fn scaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
        vector
    }

    pub(super) fn unscaled(&self, mut vector: Vec<f64>) -> Vec<f64> {
        vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
        vector
    }

    /// `to − from`, scaled.
    pub(super) fn difference(&self, to: &[f64], from: &[f64]) -> Vec<f64> {
        self.scaled(to.iter().zip(from).map(|(to, from)| to - from).collect())
    }

    pub(super) fn norm(&self, vector: &[f64]) -> f64 {
        if self.is_uniform() { norm(vector) } else { norm(&self.scaled(vector.to_vec())) }
    }

    pub(super) fn distance(&self, to: &[f64], from: &[f64]) -> f64 {
        if self.is_uniform() { distance(to, from) } else { norm(&self.difference(to, from)) }
    }

    /// The norm of the error that the `settings` allow at this `state`.
    pub(super) fn allowed_error(&self, settings: &Settings, state: &[f64]) -> f64 {
        let each =
            settings.allowed_errors(state).enumerate().map(|(at, error)| error / self.of(at));
        each.reduce(f64::min).unwrap_or_else(|| settings.tolerance() * self.norm(state))
    }

    /// The share of a state that a residual may be off by.
    pub(super) fn margin(&self) -> f64 {
        noise_margin(self.noise)
    }

    /// The share of a state by which it is best moved to learn about the step: the error that is due to curvature then
    /// equals the square root of that due to noise.
    pub(super) fn perturbation(&self) -> f64 {
        self.noise.cbrt()
    }

    /// Brings the scales up to date with the `state`, and says whether they have changed.
    pub(super) fn renew(
        &mut self,
        map: &Map<'_>,
        state: &[f64],
        settings: &Settings,
    ) -> Result<bool, Halt> {
        let units = Units::at(|state| map.residual(state), state, 0, settings, &mut self.sizes);
        let units = if_defined(units)?;
        // A value has a unit of its own only if it has had one from the start, and that is tested each time.
        for (peak, is_apart) in self.sizes.peaks.iter_mut().zip(&mut self.sizes.is_apart) {
            if !std::mem::take(is_apart) {
                *peak = f64::INFINITY;
            }
        }
        let Some(Units { mut scales, .. }) = units else { return Ok(false) };
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold((f64::INFINITY, 0.0_f64), |(low, high), it| (low.min(it), high.max(it)))
        };
        let (low, high) = range(&mut scales.iter().enumerate().map(|(at, new)| new / self.of(at)));
        if high <= OUTDATED * low {
            return Ok(false);
        }
        let (smallest, largest) = range(&mut scales.iter().copied());
        scales.iter_mut().for_each(|scale| *scale /= largest);
        self.scales = if largest <= OUTDATED * smallest { Vec::new() } else { scales };
        Ok(true)
    }

    /// Measures the noise at `state`, unless the step fails beside it.
    pub(super) fn measure_noise(&mut self, map: &Map<'_>, state: &[f64]) -> Result<(), Halt> {
        if let Some(noise) = if_defined(self.noise_without_kinks(map, state))? {
            self.noise = noise.max(0.5 * f64::EPSILON);
        }
        Ok(())
    }

    fn noise_without_kinks(&self, map: &Map<'_>, state: &[f64]) -> Result<f64, NoImage> {
        let mut length = NOISE_LINE;
        let mut noise = self.noise_along(map, state, length)?;
        while is_noisy(noise) {
            if SCATTER * SPANNED * noise >= length {
                // No line can be much shorter. But one further out has the same noise, and not the same kink.
                return Ok(noise.min(SCATTER * self.noise_along(map, state, SCATTER * length)?));
            }
            length = (length / SHORTER).max(SPANNED * noise);
            let again = self.noise_along(map, state, length)?;
            if SCATTER * again >= noise {
                return Ok(noise.max(again));
            }
            noise = again;
        }
        Ok(noise)
    }

    /// The line leads towards zero, where a step is most likely to be defined. It begins one length away, since a limit
    /// often lies on a kink.
    fn noise_along(&self, map: &Map<'_>, state: &[f64], length: f64) -> Result<f64, NoImage> {
        let mut direction = Random::new(7, 0).probe(state.len());
        for (along, value) in direction.iter_mut().zip(state) {
            *along = -2.0 * length * along.abs() * value;
        }
        if let Some(bounds) = map.bounds {
            bounds.turn_inwards(state, &mut direction);
        }
        direction.iter_mut().for_each(|along| *along *= 0.5);
        let mut first = state.to_vec();
        add_scaled(&mut first, 1.0, &direction);
        let size = self.norm(state);
        let deviation = deviation_along(|it| map.residual(it), &first, &direction, &self.scales)?;
        Ok(if size > 0.0 { deviation / size } else { 0.0 })
    }
}
