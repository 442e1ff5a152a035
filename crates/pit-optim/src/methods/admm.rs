//! ADMM in scaled form on `f(x) + g(u)` subject to `x = u` (Boyd, Parikh, Chu, Peleato and
//! Eckstein, 2011), with the penalty `‖x − u‖²/(2s)`.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, distance, norm};
use pit_core::{Batch, Properties, Settings, StepError, Stepper};

use super::Recipe;
use crate::coarse::{FirstHalf, Model, SecondHalf, Setting, Travel};
use crate::{Error, Factor, FactorError};

/// The state is (u, y): the iterate, which respects g, and the scaled multiplier.
pub(super) struct Admm<'a> {
    setting: Arc<Setting<'a>>,
    /// `prox_{sf}` as one solve, for a quadratic that can be factored.
    direct: Option<(Model, Box<dyn Factor>)>,
}

impl<'a> Admm<'a> {
    pub(super) fn new(setting: Arc<Setting<'a>>) -> Result<Self, Error> {
        let curvature = setting.factorable().filter(|_| setting.problem.is_quadratic());
        let direct = match curvature.map(|curvature| curvature.factor(setting.step_size, None)) {
            Some(Ok(factor)) => Some((Model::about_origin(setting.problem), factor)),
            Some(Err(FactorError::Indefinite)) => {
                return Err(Error::Invalid(
                    "ADMM needs a convex f, but the matrix is indefinite".to_owned(),
                ));
            }
            _ => None,
        };
        Ok(Self { setting, direct })
    }

    /// `prox_{sf}` to rounding, by Nesterov's method on a problem with condition number 1 + sL.
    fn iterative_prox(&self, point: &mut [f64]) {
        let (smooth, step_size) = (self.setting.problem.smooth(), self.setting.step_size);
        let condition = 1.0 + step_size * self.setting.spectrum.radius;
        let beta = (condition.sqrt() - 1.0) / (condition.sqrt() + 1.0);
        let (target, mut ahead) = (Scratch::copy_of(point), Scratch::copy_of(point));
        let mut next = Scratch::new(point.len());
        for _ in 0..(40.0 * condition.sqrt()).min(1e6) as usize {
            smooth.gradient(&ahead, &mut next);
            for ((next, ahead), target) in next.iter_mut().zip(&*ahead).zip(&*target) {
                *next = ahead - (ahead - target + step_size * *next) / condition;
            }
            let moved = distance(&next, &ahead);
            for ((ahead, now), next) in ahead.iter_mut().zip(&mut *point).zip(&*next) {
                (*ahead, *now) = (next + beta * (next - *now), *next);
            }
            if moved.is_nan() || moved <= f64::EPSILON * norm(point) {
                break;
            }
        }
    }
}

impl Stepper for Admm<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let Setting { problem, step_size, .. } = *self.setting;
        let n = problem.dimension();
        let mut smoothed = Scratch::new(batch.states.len() / 2);
        for _ in 0..batch.steps {
            for (x, state) in smoothed.chunks_exact_mut(n).zip(batch.states.chunks_exact(2 * n)) {
                x.copy_from_slice(&state[..n]);
                add_scaled(x, -1.0, &state[n..]);
            }
            match &self.direct {
                Some((model, factor)) => model.prox(&**factor, step_size, &mut smoothed),
                None => smoothed.chunks_exact_mut(n).for_each(|x| self.iterative_prox(x)),
            }
            for (x, state) in smoothed.chunks_exact(n).zip(batch.states.chunks_exact_mut(2 * n)) {
                let (iterate, multiplier) = state.split_at_mut(n);
                add_scaled(multiplier, 1.0, x);
                iterate.copy_from_slice(multiplier);
                problem.prox(step_size, iterate);
                add_scaled(multiplier, -1.0, iterate);
            }
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let Setting { problem, step_size, spectrum, .. } = *self.setting;
        let mut properties = Properties::default();
        properties.lanes = self.direct.as_ref().map_or(1, |(_, factor)| factor.lanes());
        (properties.affine, properties.autonomous) = (problem.is_linear(), true);
        // With a long step the multiplier settles slowly, which the coarse step does not follow.
        let quick = problem.proximable().is_none() || step_size * spectrum.radius <= 2.0;
        // ADMM is a nonexpansive iteration on the sum of the iterate and the multiplier.
        properties.stable = !spectrum.is_indefinite();
        properties.dissipative = quick && !spectrum.is_indefinite();
        properties
    }
}

impl Recipe for Admm<'_> {
    fn lift(&self, start: &[f64]) -> Vec<f64> {
        [start, &vec![0.0; start.len()]].concat()
    }

    /// The multiplier follows the iterate within a few steps, so only the iterate is advanced.
    fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError> {
        let flow = self.setting.flow(span, Travel::IMPLICIT_STEP.repeated(span))?;
        Ok(Box::new(FirstHalf::new(flow, SecondHalf::Zero)))
    }

    fn tune(&self, settings: &mut Settings, steps: usize) {
        self.setting.tune(settings, steps);
    }
}
