//! The coarse step for momentum that oscillates: the exact product of the fine steps in each
//! eigenmode of the Hessian, followed by the prox on both halves of the state.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, PoisonError};

use pit_core::support::{Scratch, add_scaled};
use pit_core::{Properties, StepError, Stepper};

use super::Setting;
use crate::methods::Rule;
use crate::{Coarse, Hessian, Modes, Momentum, vectorize};

/// Up to this size a varying Hessian is diagonalised again at every coarse step.
const MOST_UNKNOWNS_TO_FOLLOW: usize = 128;
/// Modes that are stepped together.
const WIDTH: usize = 16;

/// Both halves of the state, as offsets from the iterate, per unit of (velocity, force).
type Response = [[f64; 2]; 2];

pub(crate) struct Modal<'a, R> {
    setting: &'a Setting<'a>,
    momentum: Momentum,
    span: usize,
    /// Absent if the Hessian varies.
    modes: Option<&'a dyn Modes>,
    /// Responses by the step's index. They cost O(span) for each mode, so they are kept.
    known: Mutex<HashMap<usize, Arc<[Response]>>>,
    rule: PhantomData<R>,
}

impl<'a, R: Rule> Modal<'a, R> {
    pub(crate) fn new(
        setting: &'a Setting<'a>,
        momentum: Momentum,
        span: usize,
    ) -> Result<Self, StepError> {
        let problem = setting.problem;
        let usable = match problem.smooth().facts().hessian {
            Hessian::Constant => setting.modes().is_some(),
            Hessian::Varying => {
                problem.dimension() <= MOST_UNKNOWNS_TO_FOLLOW && setting.modes().is_some()
            }
            Hessian::Bounded => false,
        };
        if !usable {
            return Err(
                "momentum without restarts needs the Hessian's eigenvectors, which cost too much \
                        here; periodic restarts need none"
                    .into(),
            );
        }
        let modes = setting.modes().filter(|_| problem.is_quadratic());
        Ok(Self { setting, momentum, span, modes, known: Mutex::default(), rule: PhantomData })
    }

    fn responses(&self, index: usize, eigenvalues: &[f64]) -> Arc<[Response]> {
        let mut responses = Vec::with_capacity(eigenvalues.len());
        for group in eigenvalues.chunks(WIDTH) {
            let mut stiffness = [0.0; WIDTH];
            stiffness
                .iter_mut()
                .zip(group)
                .for_each(|(z, lambda)| *z = self.setting.step_size * lambda);
            if self.setting.coarse == Some(Coarse::Implicit) {
                responses.extend(
                    stiffness[..group.len()].iter().map(|&z| self.backward_euler(index, z)),
                );
            } else {
                responses.extend(&self.product(index, stiffness)[..group.len()]);
            }
        }
        responses.into()
    }

    fn product(&self, index: usize, stiffness: [f64; WIDTH]) -> [Response; WIDTH] {
        let zero = [0.0; WIDTH];
        let (mut moving, mut forced) = ([zero, [1.0; WIDTH]], [zero, zero]);
        let mut betas = [0.0; 256];
        for from in (index..index + self.span).step_by(betas.len()) {
            let betas = &mut betas[..256.min(index + self.span - from)];
            betas.iter_mut().zip(from..).for_each(|(beta, at)| *beta = self.momentum.beta(at));
            (moving, forced) = vectorize(
                #[inline(always)]
                move || {
                    for &beta in &*betas {
                        for (k, &z) in stiffness.iter().enumerate() {
                            [moving[0][k], moving[1][k]] =
                                R::step_mode([moving[0][k], moving[1][k]], beta, z, 0.0);
                            [forced[0][k], forced[1][k]] =
                                R::step_mode([forced[0][k], forced[1][k]], beta, z, 1.0);
                        }
                    }
                    (moving, forced)
                },
            );
            // A stiff mode's response would decay into denormal numbers, which are slow.
            for value in moving.as_flattened_mut().iter_mut().filter(|value| value.abs() < 1e-30) {
                *value = 0.0;
            }
        }
        std::array::from_fn(|k| [0, 1].map(|half| [moving[half][k], forced[half][k]]))
    }

    /// Solves `x = x₀ + span · (step(x) − x)`. It damps the oscillation that it should follow.
    fn backward_euler(&self, index: usize, stiffness: f64) -> Response {
        let (beta, span) = (self.momentum.beta(index + self.span / 2), self.span as f64);
        let [a, c] = R::step_mode([1.0, 0.0], beta, stiffness, 0.0).map(|value| -span * value);
        let [b, d] = R::step_mode([0.0, 1.0], beta, stiffness, 0.0).map(|value| -span * value);
        let [p, q] = R::step_mode([0.0, 0.0], beta, stiffness, span);
        let (a, d) = (a + 1.0 + span, d + 1.0 + span);
        [[-b, d * p - b * q], [a, a * q - c * p]]
            .map(|row| row.map(|value| value / (a * d - b * c)))
    }

    fn known_responses(&self, index: usize, eigenvalues: &[f64]) -> Arc<[Response]> {
        let key = if self.momentum.constant.is_some() { 0 } else { index };
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(responses) = known().get(&key) {
            return responses.clone();
        }
        let (responses, mut known) = (self.responses(index, eigenvalues), known());
        if known.len() * size_of_val(&*responses) > self.setting.memory / 4 {
            known.clear();
        }
        known.insert(key, responses.clone());
        responses
    }

    /// How far a constant force carries the state from rest, in steps.
    fn distance(&self, index: usize) -> f64 {
        let step = |state, at| R::step_mode(state, self.momentum.beta(at), 0.0, 1.0);
        -(index..index + self.span).fold([0.0; 2], step)[0]
    }
}

impl<R: Rule> Stepper for Modal<'_, R> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let Setting { problem, step_size, .. } = *self.setting;
        let n = problem.dimension();
        let local;
        let (modes, responses) = if let Some(modes) = self.modes {
            (modes, self.known_responses(index, modes.eigenvalues()))
        } else {
            let modes =
                problem.smooth().curvature(&state[..n]).and_then(|curvature| curvature.modes());
            local = modes.ok_or("the Hessian has no eigenbasis")?;
            (&*local, self.responses(index, local.eigenvalues()))
        };
        let (iterate, partner) = state.split_at_mut(n);
        let mut offsets = Scratch::new(2 * n);
        let (velocity, gradient) = offsets.split_at_mut(n);
        velocity.copy_from_slice(partner);
        add_scaled(velocity, -1.0, iterate);
        problem.smooth().gradient(iterate, gradient);

        modes.analyse(&mut offsets);
        let (first, second) = offsets.split_at_mut(n);
        for ((first, second), response) in first.iter_mut().zip(second).zip(&*responses) {
            [*first, *second] =
                response.map(|[moving, forced]| moving * *first + forced * step_size * *second);
        }
        modes.synthesise(&mut offsets);

        partner.copy_from_slice(iterate);
        add_scaled(state, 1.0, &offsets);
        if problem.proximable().is_some() {
            problem.prox(step_size * self.distance(index), state);
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        properties.affine = self.setting.problem.is_linear();
        properties
    }
}
