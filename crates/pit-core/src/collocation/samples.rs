//! Comparing the true step with a window's polynomial, at least once in each `resolution` steps.

use std::ops::ControlFlow::{Break, Continue};

use faer::linalg::solvers::Solve;
use faer::{ColRef, Mat};
use serde::{Deserialize, Serialize};

use super::jacobian::{Differences, Ends, RESOLVED};
use super::nodes::{NODES, add_combined};
use super::window::{Window, largest};
use crate::propagator::{CountingStepper, InitialValue, ROUNDINGS};
use crate::run::Halt;
use crate::support::{Random, add_scaled, distance, norm};

/// The Jacobian is tried on this many vectors in turn, since any one may have little of the mode that matters.
const PROBES: usize = 3;
/// Samples are taken so many at a time, for the step's lanes or workers. They then hold as many states as a few corrections.
const BATCH: usize = 2 * NODES;
/// Steps of the power iteration that looks for a growing mode. The last two give its estimate.
const POWER_STEPS: usize = 4;

/// A solved window.
pub(super) struct Path<'a> {
    pub(super) window: &'a Window<'a>,
    pub(super) initial: &'a InitialValue<'a>,
    pub(super) displacements: &'a [f64],
    /// The residuals midway between the nodes.
    pub(super) residuals: &'a [f64],
}

/// What the samples show.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Findings {
    /// The error from what lies between the nodes and the midpoints.
    pub(super) error: f64,
    /// How far the Jacobian strays from the line between its values at the ends, times the window's length. No
    /// mode grows by more than the exponential of this beyond what the ends show.
    pub(super) bend: f64,
    /// The time at which it strays the most.
    pub(super) most_bent: usize,
}

/// What the samples so far have shown.
#[derive(Clone, Serialize, Deserialize)]
struct Sampling {
    periods: usize,
    /// The number of the next sample.
    gap: usize,
    /// For each node, the sum of the unforeseen residuals near it.
    sums: Vec<f64>,
    /// Its error is the sum of their norms.
    findings: Findings,
}

impl Path<'_> {
    /// At the polynomial's state after each of these `times`.
    fn differences(
        &self,
        stepper: &mut CountingStepper<'_>,
        times: &[usize],
    ) -> Result<Vec<Differences>, Halt> {
        let (start, period) = (self.initial.state, stepper.properties.period);
        let mut states = start.repeat(times.len());
        for (state, &time) in states.chunks_exact_mut(start.len()).zip(times) {
            add_combined(state, 1.0, &[self.window.nodes.value(time as f64)], self.displacements);
        }
        let indices = Vec::from_iter(times.iter().map(|time| self.initial.index + time * period));
        Differences::at_each(stepper, &states, &indices)
    }

    /// The part of the step's residual at `time` that the nodes and the midpoints do not foretell.
    fn unexplained(&self, time: usize, step: &Differences) -> Vec<f64> {
        let nodes = &self.window.nodes;
        let mut residual = step.change();
        add_combined(&mut residual, -1.0, &[nodes.change(time)], self.displacements);
        add_combined(&mut residual, -1.0, &[nodes.residual(time)], self.residuals);
        residual
    }

    /// Adds what is unexplained in the `step` at this `time`, which is one of so many `gaps`.
    fn add_residual(
        &self,
        Sampling { periods, sums, findings, .. }: &mut Sampling,
        (time, step): (usize, &Differences),
        gaps: usize,
    ) {
        let residual = self.unexplained(time, step);
        let (n, size) = (residual.len(), norm(&residual));
        if size > ROUNDINGS * step.rounding() || size.is_nan() {
            // Random weights keep a pulse from cancelling against another.
            let weight = Random::new(4, step.index as u64).probe(1)[0];
            add_scaled(&mut sums[self.window.nodes.nearest(time) * n..][..n], weight, &residual);
            findings.error += size * *periods as f64 / gaps as f64;
        }
    }

    /// Tries the Jacobian on one of the `probes` at each of the `samples`, which have their numbers and times. The probes'
    /// products are known at both ends.
    fn add_bends<'s>(
        &self,
        stepper: &mut CountingStepper<'_>,
        findings: &mut Findings,
        samples: impl Iterator<Item = (usize, usize, &'s Differences)> + Clone,
        (probes, [first, last]): (&[f64], &[Vec<f64>; 2]),
    ) -> Result<(), Halt> {
        let (n, periods) = (self.initial.state.len(), self.window.nodes.length());
        let place = |gap: usize| gap % PROBES * n..(gap % PROBES + 1) * n;
        // The sign alternates, so that a step which is not linear over a difference shows too.
        let sign = |gap: usize| if gap.is_multiple_of(2) { 1.0 } else { -1.0 };
        let signed = |gap| probes[place(gap)].iter().map(move |value| sign(gap) * value);
        let vectors = Vec::from_iter(samples.clone().flat_map(|(gap, ..)| signed(gap)));
        let pairs = samples.clone().map(|(.., step)| step).zip(vectors.chunks_exact(n));
        let products = Differences::times_each(stepper, &Vec::from_iter(pairs))?;
        for ((gap, time, step), product) in samples.zip(products.chunks_exact(n)) {
            let share = time as f64 / (periods - 1) as f64;
            let line =
                place(gap).map(|at| sign(gap) * (first[at] + share * (last[at] - first[at])));
            let bend = (distance(product, &Vec::from_iter(line)) - step.noise()) * periods as f64;
            if bend > findings.bend || bend.is_nan() {
                findings.bend = if bend.is_nan() { f64::INFINITY } else { bend };
                findings.most_bent = time;
            }
        }
        Ok(())
    }

    /// The Jacobian is sampled only for a step that may amplify errors, which has dense Jacobians at both `ends`. An
    /// error below `negligible` is only bounded roughly.
    pub(super) fn sample(
        &self,
        stepper: &mut CountingStepper<'_>,
        ends: Option<Ends<'_>>,
        negligible: f64,
    ) -> Result<Findings, Halt> {
        let (initial, nodes) = (self.initial, &self.window.nodes);
        let (n, periods, may_grow) =
            (initial.state.len(), nodes.length(), initial.directions.is_some());
        let gaps = initial.resolution.map_or(1, |resolution| periods.div_ceil(resolution));
        if !may_grow && initial.resolution.is_none_or(|resolution| nodes.widest_gap() <= resolution)
        {
            return Ok(Findings::default());
        }
        let gaps = gaps.max(PROBES + 1);
        // With the same probes in every window, one window's bend foretells the next one's.
        let probes = Random::new(3, 0).probe(PROBES * n);
        let ends = ends.filter(|_| may_grow).map(|ends| ends.map(|end| end.times(&probes)));
        let begun =
            Sampling { periods, gap: 1, sums: vec![0.0; NODES * n], findings: Findings::default() };
        let (Sampling { sums, findings, .. }, ()) =
            stepper.run("samples", begun, |sampling, stepper| {
                let numbers = sampling.gap..gaps.min(sampling.gap + BATCH);
                let time = |gap| ((periods - 1) as u128 * gap as u128 / gaps as u128) as usize;
                let times = Vec::from_iter(numbers.clone().map(time));
                let steps = self.differences(stepper, &times)?;
                for (&time, step) in times.iter().zip(&steps) {
                    stepper.tally.cost += stepper.cost_model.of_nodes() / NODES as f64;
                    self.add_residual(sampling, (time, step), gaps);
                }
                if let Some(ends) = &ends {
                    let samples = numbers.clone().zip(times).zip(&steps);
                    let samples = samples.map(|((gap, time), step)| (gap, time, step));
                    self.add_bends(stepper, &mut sampling.findings, samples, (&probes, ends))?;
                }
                sampling.gap = numbers.end;
                Ok(if sampling.gap < gaps { Continue(()) } else { Break(()) })
            })?;
        if findings.error <= negligible {
            return Ok(findings);
        }
        // A stiff mode forgets its residuals, so the sums go through the window's equations. A node stands
        // for the mean of its samples, and random signs shrink their sum to its root.
        let scale = (NODES as f64 / gaps as f64).sqrt();
        let corrected = self.window.corrector.correct(stepper, &sums)?;
        Ok(Findings { error: (scale * largest(&corrected)).min(findings.error), ..findings })
    }

    /// Whether the Jacobian's deviation E from the line L between its `ends` lifts no slow mode at this `time` to a
    /// rate σ that the polynomial would not follow. It takes an eigenvalue of 1 or more in `E (σ − L)⁻¹` to do so.
    pub(super) fn is_harmless(
        &self,
        stepper: &mut CountingStepper<'_>,
        ends: Ends<'_>,
        time: usize,
    ) -> Result<bool, Halt> {
        let (n, periods) = (self.initial.state.len(), self.window.nodes.length() as f64);
        let (share, step) =
            (time as f64 / (periods - 1.0), &self.differences(stepper, &[time])?[0]);
        let line = (1.0 - share) * &ends[0].matrix + share * &ends[1].matrix;
        let shifted = (RESOLVED / periods * Mat::<f64>::identity(n, n) - &line).partial_piv_lu();
        let (mut vector, mut sizes) = (Random::new(6, step.index as u64).probe(n), Vec::new());
        for _ in 0..POWER_STEPS {
            let solved = shifted.solve(ColRef::from_slice(&vector));
            vector = step.times(stepper, &solved.iter().copied().collect::<Vec<_>>())?;
            vector
                .iter_mut()
                .zip((&line * &solved).iter())
                .for_each(|(defect, foretold)| *defect -= foretold);
            sizes.push(norm(&vector));
        }
        Ok(sizes[POWER_STEPS - 1] <= sizes[POWER_STEPS - 3])
    }
}
