//! Testing the claim that a step is affine and the same at every index.
//!
//! An iterate is a weighted mean of the wave's states. If the claim holds, the step from that iterate, at
//! its true index, is the same mean of the wave's steps.

use super::walk::Walk;
use crate::checkpoint::Field;
use crate::shortcut::{Failure, Meter, Origin};
use crate::support::{add_scaled, distance, norm};

/// A step's own rounding may be this many times that of its result.
const ROUNDINGS: f64 = 64.0;

/// The default has no samples, and tests nothing.
#[derive(Default)]
pub(super) struct AffinityCheck {
    samples: Vec<Sample>,
}

struct Sample {
    time: usize,
    walk: Walk,
    /// The means so far of the displacements and of their images, and the weight in them.
    displacement: Vec<f64>,
    image: Vec<f64>,
    weight: f64,
}

impl AffinityCheck {
    pub(super) fn new(periods: usize, spread: f64, dimension: usize) -> Self {
        let sample = |time: usize| {
            let zeros = vec![0.0; dimension];
            let walk = Walk::new(time, spread);
            Sample { time, walk, displacement: zeros.clone(), image: zeros, weight: 0.0 }
        };
        // A transient may be all that is wrong. And with a spread of 2, an iterate weighs only every
        // second state of the wave.
        let times = [periods / 256, periods / 16, periods.saturating_sub(2), periods - 1];
        Self { samples: times.map(sample).into() }
    }

    /// Takes in the wave's k-th `displacement` and its `image`.
    pub(super) fn add(&mut self, k: usize, displacement: &[f64], image: &[f64]) {
        for sample in &mut self.samples {
            let Some(&chance) = sample.walk.chances.get(k) else { continue };
            add_scaled(&mut sample.displacement, chance, displacement);
            add_scaled(&mut sample.image, chance, image);
            sample.weight += chance;
        }
    }

    /// Fails if a step is off by more than `allowed`.
    pub(super) fn judge(
        self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        allowed: f64,
    ) -> Result<(), Failure> {
        for Sample { time, displacement, image, weight, .. } in self.samples {
            let moved = |by: &[f64]| {
                let mut state = origin.state.to_vec();
                add_scaled(&mut state, 1.0 / weight, by);
                state
            };
            let (mut found, expected) = (moved(&displacement), moved(&image));
            meter.step(origin.index + time * meter.facts.period, &mut found)?;
            let roundings = ROUNDINGS * meter.facts.period as f64;
            let rounding = roundings * f64::EPSILON * (norm(origin.state) + norm(&image));
            let defect = distance(&found, &expected);
            if defect > allowed.max(rounding) || defect.is_nan() {
                return Err(Failure::GivenUp(
                    "the step was declared affine and the same at every index, but it is not",
                ));
            }
        }
        Ok(())
    }
}

impl Field for AffinityCheck {
    fn to_values(&self) -> Vec<f64> {
        let sums = |own: &Sample| [&own.displacement[..], &own.image, &[own.weight]].concat();
        self.samples.iter().flat_map(sums).collect()
    }

    fn set(&mut self, values: &[f64]) {
        let mut values = values.iter();
        for Sample { displacement, image, weight, .. } in &mut self.samples {
            let sums = displacement.iter_mut().chain(image).chain([weight]);
            sums.zip(&mut values).for_each(|(sum, value)| *sum = *value);
        }
    }
}
