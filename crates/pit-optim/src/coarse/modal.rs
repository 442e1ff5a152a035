//! The coarse step for momentum that oscillates: the exact product of the fine steps in each
//! eigenmode of a [`Linearised`] problem.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use pit_core::support::{Scratch, add_scaled};
use pit_core::{Properties, StepError, Stepper};

use super::linearised::Linearised;
use super::response::{Oscillator, Response};
use crate::step::Setup;

type Responses = Arc<[Response]>;

/// The choices of a modal step.
#[derive(Clone, Copy)]
pub(crate) struct ModalPlan {
    pub(crate) oscillator: Oscillator,
    /// Each mode takes one backward Euler step, in place of the exact product.
    pub(crate) implicit: bool,
    /// The most fine steps between two proxes.
    pub(crate) stretch: usize,
    /// Bytes for the responses that are kept.
    pub(crate) cache_bytes: usize,
}

pub(super) struct Modal<'a> {
    setup: &'a Setup<'a>,
    linearised: &'a Linearised,
    plan: ModalPlan,
    span: usize,
    /// Responses cost O(steps) for each mode, so they are kept, by first index and number of steps.
    known: Mutex<HashMap<(usize, usize), Responses>>,
}

impl<'a> Modal<'a> {
    pub(super) fn new(
        setup: &'a Setup<'a>,
        linearised: &'a Linearised,
        plan: ModalPlan,
        span: usize,
    ) -> Self {
        Self { setup, linearised, plan, span, known: Mutex::default() }
    }

    fn responses(&self, steps: Range<usize>, eigenvalues: &[f64]) -> Arc<[Response]> {
        let Oscillator { momentum, products, backward_euler, .. } = self.plan.oscillator;
        let first = if momentum.constant.is_some() { 0 } else { steps.start };
        let key = (first, steps.len());
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(responses) = known().get(&key) {
            return responses.clone();
        }
        let stiffnesses: Vec<f64> =
            eigenvalues.iter().map(|value| self.setup.step_size * value).collect();
        let responses: Arc<[Response]> = if self.plan.implicit {
            let beta = momentum.beta(steps.start + steps.len() / 2);
            stiffnesses
                .iter()
                .map(|&stiffness| backward_euler(beta, steps.len() as f64, stiffness))
                .collect()
        } else {
            products(momentum, steps, &stiffnesses).into()
        };
        let mut known = known();
        if known.len() * size_of_val(&*responses) > self.plan.cache_bytes {
            known.clear();
        }
        known.insert(key, responses.clone());
        responses
    }

    fn propagate(&self, steps: Range<usize>, state: &mut [f64]) {
        let linearised = self.linearised;
        let Setup { problem, step_size, .. } = *self.setup;
        let (n, modes) = (problem.dimension(), &linearised.modes);
        let (iterate, partner) = state.split_at_mut(n);
        let mut offsets = Scratch::new(2 * n);
        let (velocity, gradient) = offsets.split_at_mut(n);
        velocity.copy_from_slice(partner);
        add_scaled(velocity, -1.0, iterate);
        linearised.gradient(iterate, gradient);

        modes.analyse(&mut offsets);
        let (first, second) = offsets.split_at_mut(n);
        let responses = self.responses(steps.clone(), modes.eigenvalues());
        for ((first, second), response) in first.iter_mut().zip(second).zip(&*responses) {
            [*first, *second] =
                response.map(|[moving, forced]| moving * *first + forced * step_size * *second);
        }
        modes.synthesise(&mut offsets);

        partner.copy_from_slice(iterate);
        add_scaled(state, 1.0, &offsets);
        let Oscillator { momentum, step_mode, .. } = self.plan.oscillator;
        // The prox is as long as a constant force carries the state from rest.
        let pushed = |state, at| step_mode(state, momentum.beta(at), 0.0, step_size);
        linearised.constrain(problem, state, || -steps.fold([0.0; 2], pushed)[0]);
    }
}

impl Stepper for Modal<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let (end, length) = (index + self.span, self.plan.stretch);
        (index..end)
            .step_by(length)
            .for_each(|from| self.propagate(from..end.min(from + length), state));
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        properties.affine = self.setup.problem.is_linear();
        properties
    }
}
