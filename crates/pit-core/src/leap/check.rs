//! Testing the claim that a step is affine and the same at every index.
//!
//! If the claim holds, the step from a weighted mean of states, at any index, is the same mean of their steps.
//! An iterate is such a mean of the recurrence's states, which ties a few iterates to the recurrence. And along the whole
//! path, the state halfway to the start is such a mean. The path comes from interpolation between a few
//! iterates, in the logarithm of the index, in which every decaying mode is smooth.

use std::f64::consts::PI;
use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use crate::propagator::{ChebyshevSeries, CountingStepper, Failure, InitialValue, ROUNDINGS};
use crate::run::Halt;
use crate::support::{add_scaled, distance, norm};

/// Nodes for each factor of e between the first index that is tested and the last. With so many, `exp(−λt)`
/// is interpolated to about a thousandth, which is as fine as the default resolution gets.
const NODES_PER_E_FOLD: f64 = 3.0;
/// So many serve a ratio of 1500. Beyond it the path is followed less closely, and memory stays bounded.
const MOST_NODES: usize = 24;

const UNTRUE: &str = "the step was declared affine and the same at every index, but it is not (if it is \
                      smooth, declaring that instead would help)";

/// The default has no samples, and tests nothing.
#[derive(Default)]
pub(super) struct AffinityCheck {
    /// The iterates whose steps are compared with the mean of the recurrence's steps.
    samples: Vec<Iterate>,
    /// The iterates between which the path is interpolated.
    nodes: Vec<Iterate>,
    /// The path is tested between so many equal parts of the leap.
    parts: usize,
    periods: usize,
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

/// How far the test along a leap's path has got.
#[derive(Clone, Serialize, Deserialize)]
struct PathTest {
    /// The time up to which it is tested.
    last: usize,
    /// The next part of the path.
    part: usize,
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
    /// For a leap whose path is to be tested once in each `resolution` periods.
    pub(super) fn new(periods: usize, resolution: usize, spread: f64) -> Self {
        let iterate = |time: usize| Iterate { time, series: ChebyshevSeries::new(time, spread) };
        // A transient may be all that is wrong. And with a spread of 2, an iterate weighs only every
        // second state of the recurrence.
        let times = [periods / 256, periods / 16, periods.saturating_sub(2), periods - 1];
        let parts = periods.div_ceil(resolution);
        let nodes = if parts > 1 { node_times(periods / parts, periods) } else { Vec::new() };
        let (samples, nodes) =
            (times.map(iterate).into(), nodes.into_iter().map(iterate).collect());
        Self { samples, nodes, parts, periods }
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

    /// The iterates at the nodes, each with its time, from the last to the first.
    pub(super) fn iterates(
        &self,
        means: &Means,
        initial: &InitialValue<'_>,
    ) -> impl Iterator<Item = (Vec<f64>, usize)> {
        self.nodes
            .iter()
            .zip(&means.nodes)
            .rev()
            .map(|(node, mean)| (mean.state(initial), node.time))
    }

    /// Fails if a step is off by more than `allowed`. The path is tested as far as the time `last`.
    pub(super) fn judge(
        &self,
        stepper: &mut CountingStepper<'_>,
        (initial, means): (&InitialValue<'_>, &Means),
        last: usize,
        allowed: f64,
    ) -> Result<(), Failure> {
        let period = stepper.properties.period;
        // The rounding of the `expected` step is that of values of this `size`.
        let agrees = |stepper: &mut CountingStepper<'_>,
                      time,
                      mut state: Vec<f64>,
                      expected: &[f64],
                      size: f64| {
            stepper.step(initial.index + time * period, &mut state)?;
            let rounding = ROUNDINGS * period as f64 * f64::EPSILON * size;
            Ok::<_, Halt>(distance(&state, expected) <= allowed.max(rounding))
        };
        for ((sample, mean), image) in self.samples.iter().zip(&means.samples).zip(&means.images) {
            let size = norm(initial.state) + means.peak;
            if !agrees(stepper, sample.time, mean.state(initial), &image.state(initial), size)? {
                return Err(Failure::GivenUp(UNTRUE));
            }
        }
        if self.nodes.is_empty() {
            return Ok(());
        }
        let mut first = initial.state.to_vec();
        stepper.step(initial.index, &mut first)?;
        let time_of =
            |part: usize| (self.periods as u128 * part as u128 / self.parts as u128) as usize;
        let (_, is_true) = stepper.run(
            "test of a leap's path",
            PathTest { last, part: 1 },
            |PathTest { part, .. }, stepper| {
                if *part == self.parts || time_of(*part - 1) >= last {
                    return Ok(Break(true));
                }
                let (time, mut state) = (time_of(*part), initial.state.to_vec());
                for (node, weight) in means.nodes.iter().zip(self.weights(time)) {
                    add_scaled(&mut state, weight / node.weight, &node.sum);
                }
                stepper.tally.cost +=
                    stepper.cost_model.of_work((state.len() * self.nodes.len()) as f64);
                let mut expected: Vec<f64> =
                    state.iter().zip(initial.state).map(|(far, near)| 0.5 * (far + near)).collect();
                stepper.step(initial.index, &mut expected)?;
                expected
                    .iter_mut()
                    .zip(&first)
                    .for_each(|(halfway, first)| *halfway += *halfway - first);
                let size = norm(&state).max(norm(&first)).max(norm(initial.state));
                *part += 1;
                Ok(if agrees(stepper, time, state, &expected, size)? {
                    Continue(())
                } else {
                    Break(false)
                })
            },
        )?;
        if is_true { Ok(()) } else { Err(Failure::GivenUp(UNTRUE)) }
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
