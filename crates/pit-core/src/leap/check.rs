//! Testing the claim that a step is affine and the same at every index, during a polynomial leap.
//!
//! An iterate is a weighted mean of the recurrence's states, so its step must be the same mean of their steps. That ties
//! a few iterates to the recurrence. The states for the test of the whole path come from interpolation between a few
//! iterates, in the logarithm of the index, in which every decaying mode is smooth.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::expansion::Expansion;
use super::path::{Path, UNTRUE, step_rounding};
use crate::propagator::{ChebyshevSeries, CountingStepper, Failure, InitialValue};
use crate::support::{add_scaled, distance, norm};

/// Nodes for each factor of e between the first index that is tested and the last. With so many, `exp(−λt)`
/// is interpolated to about a thousandth, which is as fine as the default resolution gets.
const NODES_PER_E_FOLD: f64 = 3.0;
/// So many serve a ratio of 1500. Beyond it the path is followed less closely, and memory stays bounded.
const MOST_NODES: usize = 24;

/// The default has no samples, and tests nothing.
#[derive(Default)]
pub(super) struct AffinityCheck {
    /// The iterates whose steps are compared with the mean of the recurrence's steps.
    samples: Vec<Iterate>,
    /// The iterates between which the path is interpolated.
    nodes: Vec<Iterate>,
    /// The leap's length. This and all times count in strides.
    strides: usize,
    /// The periods in a stride.
    stride: usize,
}

/// An iterate is the mean of the recurrence's vectors, with the coefficients of this series as weights.
struct Iterate {
    time: usize,
    series: ChebyshevSeries,
}

/// The means that a check needs, as far as the recurrence has got.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Means {
    samples: Vec<Mean>,
    /// Of the recurrence's images, for each sample.
    images: Vec<Mean>,
    nodes: Vec<Mean>,
    /// The largest norm of a displacement, which the recurrence's rounding is relative to.
    pub(super) peak: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Mean {
    sum: Vec<f64>,
    weight: f64,
}

impl Mean {
    fn state(&self, initial: &InitialValue<'_>) -> Vec<f64> {
        let mut state = initial.state.to_vec();
        add_scaled(&mut state, 1.0 / self.weight, &self.sum);
        state
    }
}

/// Adds the recurrence's k-th `vector` to the mean of each iterate.
fn add_to_means(iterates: &[Iterate], means: &mut [Mean], k: usize, vector: &[f64]) {
    for (iterate, mean) in iterates.iter().zip(means) {
        if let Some(&weight) = iterate.series.coefficients.get(k).filter(|&&weight| weight > 0.0) {
            add_scaled(&mut mean.sum, weight, vector);
            mean.weight += weight;
        }
    }
}

/// Chebyshev points in the logarithm, from about `first` to `last`. They are even, since a mode near −1 is
/// smooth only on every second index.
fn node_times(first: usize, last: usize) -> Vec<usize> {
    let width = (last as f64 / first as f64).ln();
    let count = ((NODES_PER_E_FOLD * width).ceil() as usize + 2).min(MOST_NODES);
    let time = |node: usize| {
        let share = 0.5 - 0.5 * (PI * node as f64 / (count - 1) as f64).cos();
        ((first as f64 * (share * width).exp()) as usize / 2 * 2).max(2)
    };
    let mut times: Vec<usize> = (0..count).map(time).collect();
    times.dedup();
    times
}

impl AffinityCheck {
    /// For a leap over so many `strides`, whose path is to be tested once in each `resolution` periods.
    pub(super) fn new(
        strides: usize,
        resolution: usize,
        Expansion { stride, spread }: Expansion,
    ) -> Self {
        let iterate = |time: usize| Iterate { time, series: ChebyshevSeries::new(time, spread) };
        // A transient may be all that is wrong. And with a spread of 2, an iterate weighs only every
        // second state of the recurrence.
        let times = [strides / 256, strides / 16, strides.saturating_sub(2), strides - 1];
        let parts = (strides * stride).div_ceil(resolution);
        let nodes =
            if parts > 1 { node_times((strides / parts).max(1), strides) } else { Vec::new() };
        let (samples, nodes) =
            (times.map(iterate).into(), nodes.into_iter().map(iterate).collect());
        Self { samples, nodes, strides, stride }
    }

    /// The means before the recurrence's first step, for states of this `dimension`.
    pub(super) fn means(&self, dimension: usize) -> Means {
        let zeros =
            |count| (0..count).map(|_| Mean { sum: vec![0.0; dimension], weight: 0.0 }).collect();
        let count = self.samples.len();
        Means {
            samples: zeros(count),
            images: zeros(count),
            nodes: zeros(self.nodes.len()),
            peak: 0.0,
        }
    }

    /// Takes in the recurrence's k-th `displacement` and its `image`.
    pub(super) fn add(&self, means: &mut Means, k: usize, displacement: &[f64], image: &[f64]) {
        add_to_means(&self.samples, &mut means.samples, k, displacement);
        add_to_means(&self.samples, &mut means.images, k, image);
        add_to_means(&self.nodes, &mut means.nodes, k, displacement);
    }

    /// The iterates at the nodes, each with the periods to it, from the last to the first.
    pub(super) fn iterates(
        &self,
        means: &Means,
        initial: &InitialValue<'_>,
    ) -> impl Iterator<Item = (Vec<f64>, usize)> {
        self.nodes
            .iter()
            .zip(&means.nodes)
            .rev()
            .map(|(node, mean)| (mean.state(initial), node.time * self.stride))
    }

    /// Fails if a step is off by more than `allowed`. The path is tested over the `last` periods.
    pub(super) fn judge(
        &self,
        stepper: &mut CountingStepper<'_>,
        (initial, means): (&InitialValue<'_>, &Means),
        last: usize,
        allowed: f64,
    ) -> Result<(), Failure> {
        let periods = self.strides * self.stride;
        let Some(resolution) = initial.resolution_until(periods * stepper.properties.period) else {
            return Ok(());
        };
        let rounding = step_rounding(stepper, norm(initial.state) + means.peak);
        for ((sample, mean), image) in self.samples.iter().zip(&means.samples).zip(&means.images) {
            let index = initial.index + sample.time * self.stride * stepper.properties.period;
            let mut state = mean.state(initial);
            stepper.steps(index, &mut state, self.stride)?;
            let limit = self.stride as f64 * allowed.max(rounding);
            let agrees = distance(&state, &image.state(initial)) <= limit;
            if !agrees {
                return Err(Failure::Unsuited(Some(UNTRUE)));
            }
        }
        let path = Path { start: initial.state, index: initial.index, periods, resolution };
        let state_at = |&time: &usize| {
            let mut state = initial.state.to_vec();
            for (node, weight) in means.nodes.iter().zip(self.weights((time / self.stride).max(1)))
            {
                add_scaled(&mut state, weight / node.weight, &node.sum);
            }
            state
        };
        path.test(stepper, last, allowed, self.nodes.len(), &mut |times| {
            times.iter().map(state_at).collect()
        })
    }

    /// Lagrange's weights of the nodes at `time`.
    fn weights(&self, time: usize) -> Vec<f64> {
        let places: Vec<f64> = self.nodes.iter().map(|node| (node.time as f64).ln()).collect();
        let place = (time as f64).ln();
        let weight = |node: &f64| {
            let others = places.iter().filter(|&other| other != node);
            others.map(|other| (place - other) / (node - other)).product()
        };
        places.iter().map(weight).collect()
    }
}
