//! ADMM in scaled form on `f(x) + g(u)` subject to `x = u` (Boyd, Parikh, Chu, Peleato and
//! Eckstein, 2011), with the penalty `‖x − u‖²/(2s)`.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, distance, norm};
use pit_core::{Batch, Error, Properties, StepError, Stepper};

use super::definition::{Definition, FineStep, Motion};
use crate::coarse::{SecondHalf, StabilityFunction};
use crate::step::{QuadraticModel, Setup};
use crate::terms::{Factor, FactorError};

pub(super) struct Admm;

impl Definition for Admm {
    fn names() -> &'static [&'static str] {
        &["admm"]
    }

    fn step_limit(&self) -> f64 {
        f64::INFINITY
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        Ok(Box::new(AdmmStep::new(setup)?))
    }
}

/// The state is (u, y): the iterate, which respects g, and the scaled multiplier.
struct AdmmStep<'a> {
    setup: Arc<Setup<'a>>,
    /// `prox_{sf}` as one solve, for a quadratic that can be factored.
    direct: Option<(QuadraticModel, Box<dyn Factor>)>,
}

impl<'a> AdmmStep<'a> {
    fn new(setup: Arc<Setup<'a>>) -> Result<Self, Error> {
        let curvature = setup.factorable().filter(|_| setup.problem.is_quadratic());
        let direct = match curvature.map(|curvature| curvature.factor(setup.step_size, None)) {
            Some(Ok(factor)) => Some((QuadraticModel::about_origin(setup.problem), factor)),
            Some(Err(FactorError::Indefinite)) => {
                return Err(Error::Invalid(
                    "ADMM needs a convex f, but the matrix is indefinite".to_owned(),
                ));
            }
            _ => None,
        };
        Ok(Self { setup, direct })
    }

    /// `prox_{sf}` to rounding, by Nesterov's method on a problem with condition number 1 + sL.
    fn iterative_prox(&self, point: &mut [f64]) {
        let (smooth, step_size) = (self.setup.problem.smooth(), self.setup.step_size);
        let condition = 1.0 + step_size * self.setup.spectrum.radius;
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

impl Stepper for AdmmStep<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let Setup { problem, step_size, .. } = *self.setup;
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
        let Setup { problem, step_size, spectrum, .. } = *self.setup;
        let mut properties = Properties::default();
        properties.lanes = self.direct.as_ref().map_or(1, |(_, factor)| factor.lanes());
        (properties.affine, properties.autonomous) = (problem.is_linear(), true);
        properties.smooth = self.setup.gradient.properties().smooth;
        properties.trusted = problem.is_trusted();
        // Without a prox the multiplier is zero, and the step is the proximal point method.
        if problem.proximable().is_none() {
            properties.spread = 1.0;
        }
        // With a long step the multiplier settles slowly, which the coarse step does not follow.
        let quick = problem.proximable().is_none() || step_size * spectrum.radius <= 2.0;
        // ADMM is a nonexpansive iteration on the sum of the iterate and the multiplier.
        properties.stable = !spectrum.is_indefinite();
        properties.dissipative = quick && !spectrum.is_indefinite();
        properties
    }
}

impl FineStep for AdmmStep<'_> {
    /// The multiplier follows the iterate within a few steps, so a coarse step leaves it out.
    fn second_half(&self) -> Option<SecondHalf> {
        Some(SecondHalf::Zero)
    }

    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::IMPLICIT_STEP.repeated(span))
    }
}
