//! The coarse step for momentum that oscillates: the exact product of the fine steps in each
//! eigenmode of a [`Linearised`] problem.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use pit_core::support::{Scratch, add_scaled};
use pit_core::{Properties, StepError, Stepper};

use super::response::{Response, backward_euler, products};
use super::{Linearised, Setting};
use crate::methods::Rule;
use crate::{Coarse, Momentum};

/// Modes that know nothing of g must not go further than this between two proxes, or a wave runs so
/// far into a bound that its frequency is wrong and the cycles stop contracting.
pub(crate) const LONGEST_BLIND: usize = 2;

type Responses = Arc<[Response]>;

pub(crate) struct Modal<'a, R> {
    setting: &'a Setting<'a>,
    momentum: Momentum,
    span: usize,
    linearised: &'a Linearised,
    /// Responses cost O(steps) for each mode, so they are kept, by first index and number of steps.
    known: Mutex<HashMap<(usize, usize), Responses>>,
    rule: PhantomData<R>,
}

impl<'a, R: Rule> Modal<'a, R> {
    pub(crate) fn new(
        setting: &'a Setting<'a>,
        momentum: Momentum,
        span: usize,
    ) -> Result<Self, StepError> {
        let linearised = setting.linearised().ok_or(
            "momentum without restarts needs the Hessian's eigenvectors at the minimiser, which are out \
             of reach here (periodic restarts need none)",
        )?;
        Ok(Self { setting, momentum, span, linearised, known: Mutex::default(), rule: PhantomData })
    }

    fn responses(&self, steps: Range<usize>, eigenvalues: &[f64]) -> Arc<[Response]> {
        let first = if self.momentum.constant.is_some() { 0 } else { steps.start };
        let key = (first, steps.len());
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(responses) = known().get(&key) {
            return responses.clone();
        }
        let stiffnesses: Vec<f64> =
            eigenvalues.iter().map(|value| self.setting.step_size * value).collect();
        let responses: Arc<[Response]> = if self.setting.coarse == Some(Coarse::Implicit) {
            let beta = self.momentum.beta(steps.start + steps.len() / 2);
            stiffnesses
                .iter()
                .map(|&stiffness| backward_euler::<R>(beta, steps.len() as f64, stiffness))
                .collect()
        } else {
            products::<R>(self.momentum, steps, &stiffnesses).into()
        };
        let mut known = known();
        if known.len() * size_of_val(&*responses) > self.setting.memory / 4 {
            known.clear();
        }
        known.insert(key, responses.clone());
        responses
    }

    fn leap(&self, steps: Range<usize>, state: &mut [f64]) {
        let linearised = self.linearised;
        let Setting { problem, step_size, .. } = *self.setting;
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
        // The prox is as long as a constant force carries the state from rest.
        let pushed = |state, at| R::step_mode(state, self.momentum.beta(at), 0.0, step_size);
        linearised.constrain(problem, state, || -steps.fold([0.0; 2], pushed)[0]);
    }
}

impl<R: Rule> Stepper for Modal<'_, R> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let end = index + self.span;
        let blind = self.setting.problem.is_quadratic() && !self.setting.problem.is_linear();
        let length = if blind { LONGEST_BLIND } else { self.span };
        (index..end)
            .step_by(length)
            .for_each(|from| self.leap(from..end.min(from + length), state));
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        properties.affine = self.setting.problem.is_linear();
        properties
    }
}
