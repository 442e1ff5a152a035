//! The discrete adjoint as an iteration (Griewank and Walther, Evaluating Derivatives, 2008, chapter 3). Its step j
//! pulls the costate back through the j-th step from the end.

use super::states::States;
use crate::derivative::{Adjoint, Loss};
use crate::error::StepError;
use crate::resolvent::{Resolvent, Solve, SolveCosts};
use crate::stepper::{Batch, Properties, Stepper};
use crate::support::{Scratch, add_scaled};

/// About the steps that take as long as pulling back through one.
const COST: f64 = 2.5;

/// A state is the costate, the derivatives by the parameters times their `scales`, and one value more.
pub(super) struct Backward<'a> {
    pub(super) states: &'a States<'a>,
    pub(super) adjoint: &'a dyn Adjoint,
    pub(super) loss: &'a Loss<'a>,
    /// Powers of two. Without any, the last value sums the loss; with them it stays as it is.
    pub(super) scales: Option<Vec<f64>>,
    pub(super) properties: Properties,
}

impl Backward<'_> {
    /// What follows for the adjoint from those of the step. It has the same eigenvalues, and more that are 1.
    pub(super) fn properties_from(forward: Properties, is_smooth: bool) -> Properties {
        Properties {
            affine: true,
            stable: forward.is_stable(),
            spread: forward.spread,
            smooth: is_smooth,
            lanes: if is_smooth { forward.lanes } else { 1 },
            cost: COST * forward.cost,
            // `Auto` is to mean collocation or the loop.
            serial: true,
            trusted: forward.trusted,
            ..Properties::default()
        }
    }

    fn rescale(&self, by_parameters: &mut [f64], change: fn(f64, f64) -> f64) {
        let scales = self.scales.iter().flatten();
        by_parameters
            .iter_mut()
            .zip(scales)
            .for_each(|(value, &scale)| *value = change(*value, scale));
    }

    fn take(&self, first: usize, steps: usize, stacked: &mut [f64]) -> Result<(), StepError> {
        let (costate, rest) = stacked.split_at_mut(self.states.dimension());
        let (by_parameters, last) = rest.split_at_mut(rest.len() - 1);
        let latest = self.states.forward_step(first);
        let is_plain_loop = self.scales.is_none() && self.loss.each.is_none();
        if let Some(replay) = self.adjoint.replay().filter(|_| is_plain_loop) {
            return self.states.replay(replay, (latest, steps), costate, by_parameters);
        }
        self.rescale(by_parameters, |value, scale| value / scale);
        let mut sum = 0.0;
        self.states.backward(latest, steps, &mut |at, state| {
            let index = self.states.origin + at;
            self.adjoint.pull_back(index, state, costate, by_parameters)?;
            sum += self
                .loss
                .each
                .as_ref()
                .map_or(0.0, |term| term(index, state, costate, by_parameters));
            Ok(())
        })?;
        self.rescale(by_parameters, |value, scale| value * scale);
        last[0] += if self.scales.is_none() { sum } else { 0.0 };
        Ok(())
    }
}

impl Stepper for Backward<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let firsts = (0..batch.states.len() / batch.dimension)
            .map(|lane| batch.first + lane * batch.spacing);
        if batch.steps == 1 && self.scales.is_some() {
            return self.step_each(&firsts.collect::<Vec<_>>(), batch.states);
        }
        let mut lanes = firsts.zip(batch.states.chunks_exact_mut(batch.dimension));
        lanes.try_for_each(|(first, lane)| self.take(first, batch.steps, lane))
    }

    fn step_each(&self, indices: &[usize], all: &mut [f64]) -> Result<(), StepError> {
        let (n, size) = (self.states.dimension(), all.len() / indices.len());
        let count = size - n - 1;
        let [mut states, mut costates] = [(); 2].map(|()| Scratch::new(indices.len() * n));
        let mut rates = Scratch::zeros(indices.len() * count);
        let mut indices = indices.to_vec();
        for (lane, (index, stacked)) in indices.iter_mut().zip(all.chunks(size)).enumerate() {
            self.states.write(self.states.forward_step(*index), &mut states[lane * n..][..n])?;
            costates[lane * n..][..n].copy_from_slice(&stacked[..n]);
            *index = self.states.origin + self.states.forward_step(*index);
        }
        self.adjoint.pull_back_each(&indices, &states, &mut costates, &mut rates)?;
        for (lane, (&index, stacked)) in indices.iter().zip(all.chunks_mut(size)).enumerate() {
            let ((costate, rest), rates) =
                (stacked.split_at_mut(n), &mut rates[lane * count..][..count]);
            costate.copy_from_slice(&costates[lane * n..][..n]);
            if let Some(term) = &self.loss.each {
                term(index, &states[lane * n..][..n], costate, rates);
            }
            self.rescale(rates, |value, scale| value * scale);
            add_scaled(&mut rest[..count], 1.0, rates);
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        self.properties
    }

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        self.states.fine.resolvent().map(|_| self as _)
    }
}

/// Only a symmetric step keeps its resolvent here, so its factors serve the adjoint too.
impl Resolvent for Backward<'_> {
    fn costs(&self) -> Option<SolveCosts> {
        let SolveCosts { factor, solve } = self.states.fine.resolvent()?.costs()?;
        Some(SolveCosts { factor: factor / COST, solve: solve / COST })
    }

    fn factor(&self, index: usize, stacked: &[f64], shift: f64) -> Option<Solve<'_>> {
        let (n, size) = (self.states.dimension(), stacked.len());
        let mut state = Scratch::new(n);
        let step = self.states.forward_step(index);
        self.states.write(step, &mut state).ok()?;
        let resolvent =
            self.states.fine.resolvent()?.factor(self.states.origin + step, &state, shift)?;
        Some(Box::new(move |all| {
            let mut costates: Vec<f64> =
                all.chunks(size).flat_map(|lane| &lane[..n]).copied().collect();
            resolvent(&mut costates);
            all.chunks_mut(size)
                .zip(costates.chunks(n))
                .for_each(|(lane, solved)| lane[..n].copy_from_slice(solved));
        }))
    }
}
