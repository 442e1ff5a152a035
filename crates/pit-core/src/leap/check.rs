//! Testing the claim that a step is affine and the same at every index.
//!
//! If the claim holds, the step from a weighted mean of states, at any index, is the same mean of their steps.
//! An iterate is such a mean of the recurrence's states, which ties a few iterates to the recurrence. And along the whole
//! path, the state halfway to the start is such a mean. The path comes from interpolation between a few
//! iterates, in the logarithm of the index, in which every decaying mode is smooth.

use std::f64::consts::PI;

use crate::checkpoint::Field;
use crate::propagator::{ChebyshevSeries, CountingStepper, Failure, InitialValue, ROUNDINGS};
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
    /// Iterates, each with the mean of the recurrence's steps.
    samples: Vec<[Mean; 2]>,
    /// The iterates between which the path is interpolated.
    nodes: Vec<Mean>,
    /// The path is tested between so many equal parts of the leap.
    parts: usize,
    periods: usize,
    /// The largest norm of a displacement, which the recurrence's rounding is relative to.
    peak: f64,
}

/// The mean so far of the recurrence's vectors that stands for the iterate at `time`.
struct Mean {
    time: usize,
    series: ChebyshevSeries,
    sum: Vec<f64>,
    weight: f64,
}

impl Mean {
    fn add(&mut self, k: usize, vector: &[f64]) {
        if let Some(&coefficient) =
            self.series.coefficients.get(k).filter(|&&coefficient| coefficient > 0.0)
        {
            add_scaled(&mut self.sum, coefficient, vector);
            self.weight += coefficient;
        }
    }

    fn state(&self, initial: &InitialValue<'_>) -> Vec<f64> {
        let mut state = initial.state.to_vec();
        add_scaled(&mut state, 1.0 / self.weight, &self.sum);
        state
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
    pub(super) fn new(periods: usize, resolution: usize, spread: f64, dimension: usize) -> Self {
        let mean = |time: usize| Mean {
            time,
            series: ChebyshevSeries::new(time, spread),
            sum: vec![0.0; dimension],
            weight: 0.0,
        };
        // A transient may be all that is wrong. And with a spread of 2, an iterate weighs only every
        // second state of the recurrence.
        let times = [periods / 256, periods / 16, periods.saturating_sub(2), periods - 1];
        let parts = periods.div_ceil(resolution);
        let nodes = if parts > 1 { node_times(periods / parts, periods) } else { Vec::new() };
        Self {
            samples: times.map(|time| [mean(time), mean(time)]).into(),
            nodes: nodes.into_iter().map(mean).collect(),
            parts,
            periods,
            peak: 0.0,
        }
    }

    /// Takes in the recurrence's k-th `displacement` and its `image`.
    pub(super) fn add(&mut self, k: usize, displacement: &[f64], image: &[f64]) {
        for [iterate, stepped] in &mut self.samples {
            iterate.add(k, displacement);
            stepped.add(k, image);
        }
        self.nodes.iter_mut().for_each(|node| node.add(k, displacement));
    }

    /// Takes in the norm of a displacement.
    pub(super) fn note_size(&mut self, size: f64) {
        self.peak = self.peak.max(size);
    }

    /// The iterates at the nodes, each with its time, from the last to the first.
    pub(super) fn iterates(
        &self,
        initial: &InitialValue<'_>,
    ) -> impl Iterator<Item = (Vec<f64>, usize)> {
        self.nodes.iter().rev().map(|node| (node.state(initial), node.time))
    }

    /// Fails if a step is off by more than `allowed`. The path is tested as far as the time `last`.
    pub(super) fn judge(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        last: usize,
        allowed: f64,
    ) -> Result<(), Failure> {
        let period = stepper.properties.period;
        // The rounding of the `expected` step is that of values of this `size`.
        let compare = |stepper: &mut CountingStepper<'_>,
                       time,
                       mut state: Vec<f64>,
                       expected: &[f64],
                       size: f64| {
            stepper.step(initial.index + time * period, &mut state)?;
            let rounding = ROUNDINGS * period as f64 * f64::EPSILON * size;
            let is_true = distance(&state, expected) <= allowed.max(rounding);
            if is_true { Ok(()) } else { Err(Failure::GivenUp(UNTRUE)) }
        };
        for [iterate, stepped] in &self.samples {
            let size = norm(initial.state) + self.peak;
            compare(stepper, iterate.time, iterate.state(initial), &stepped.state(initial), size)?;
        }
        if self.nodes.is_empty() {
            return Ok(());
        }
        let mut first = initial.state.to_vec();
        stepper.step(initial.index, &mut first)?;
        let (mut part, mut page) =
            (1, stepper.page("path", &[initial.state, &[self.periods as f64]]));
        let time_of =
            |part: usize| (self.periods as u128 * part as u128 / self.parts as u128) as usize;
        while part < self.parts && time_of(part - 1) < last {
            page.track(&mut [&mut part, &mut stepper.tally]);
            let time = time_of(part);
            let mut state = initial.state.to_vec();
            for (node, weight) in self.nodes.iter().zip(self.weights(time)) {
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
            compare(stepper, time, state, &expected, size)?;
            part += 1;
        }
        Ok(())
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

impl Field for AffinityCheck {
    fn to_values(&self) -> Vec<f64> {
        let means = self.samples.iter().flatten().chain(&self.nodes);
        let sums = means.flat_map(|mean| mean.sum.iter().chain([&mean.weight]));
        sums.chain([&self.peak]).copied().collect()
    }

    fn set(&mut self, values: &[f64]) {
        let means = self.samples.iter_mut().flatten().chain(&mut self.nodes);
        let sums = means.flat_map(|mean| mean.sum.iter_mut().chain([&mut mean.weight]));
        sums.chain([&mut self.peak]).zip(values).for_each(|(sum, value)| *sum = *value);
    }
}
