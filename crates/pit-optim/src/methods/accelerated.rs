//! What Nesterov's method and the heavy ball share.

use std::marker::PhantomData;
use std::sync::Arc;

use pit_core::support::Scratch;
use pit_core::{Batch, Error, Properties, StepError, Stepper};

use super::definition::{FineStep, Motion};
use crate::coarse::{Oscillator, SecondHalf, StabilityFunction};
use crate::step::{Descent, Momentum, MomentumRule, Setup};

/// In each mode a period of Nesterov's method acts like `2J₁(x)/x`, whose least value is −0.133.
const PERIOD_SPREAD: f64 = 1.14;

pub(super) struct Accelerated<'a, R> {
    setup: Arc<Setup<'a>>,
    /// For a rule that cannot use the fused step.
    unfused: Option<Descent<'a>>,
    momentum: Momentum,
    rule: PhantomData<R>,
}

impl<'a, R: MomentumRule> Accelerated<'a, R> {
    pub(super) fn new(setup: Arc<Setup<'a>>, momentum: Momentum) -> Result<Self, Error> {
        let fault = if let Some(beta) = momentum.constant.filter(|beta| !(0.0..1.0).contains(beta))
        {
            format!("the momentum must be at least 0 and less than 1, not {beta}")
        } else if momentum.restart_every == Some(0) {
            "restarts must be at least 1 step apart, not 0".to_owned()
        } else {
            let apart = !R::FUSED && setup.problem.proximable().is_some();
            let unfused = apart.then(|| Descent::new(setup.problem, setup.step_size, false));
            return Ok(Self { setup, unfused, momentum, rule: PhantomData });
        };
        Err(Error::Invalid(fault))
    }

    fn descent(&self) -> &Descent<'a> {
        self.unfused.as_ref().unwrap_or(&self.setup.gradient.descent)
    }

    /// Of `steps` steps from rest. The recurrence gives the expansion in the stiffness:
    /// the first term is the response to a constant force, and the second the response to the first.
    fn stability_from_rest(&self, steps: usize) -> StabilityFunction {
        let (mut first, mut second) = ([0.0; 2], [0.0; 2]);
        for index in 0..steps {
            let beta = self.momentum.beta(index);
            let (free, stiff) =
                (R::step_mode(first, beta, 0.0, 0.0), R::step_mode(first, beta, 1.0, 0.0));
            second = R::step_mode(second, beta, 0.0, 0.0);
            second = [0, 1].map(|half| second[half] + stiff[half] - free[half]);
            first = R::step_mode(first, beta, 0.0, 1.0);
        }
        StabilityFunction { distance: -first[0], bend: second[0] }
    }
}

impl<R: MomentumRule> Stepper for Accelerated<'_, R> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let (steps, spacing) = (batch.steps, batch.spacing);
        self.descent().each_block(batch, |block| {
            let (width, first) = (block.width, block.first);
            let mut betas = Scratch::new(width * 128_usize.div_ceil(width));
            for step in 0..steps {
                let index = |lane: usize| first + lane * spacing + step;
                if width == 1 {
                    betas.fill(self.momentum.beta(index(0)));
                } else {
                    (0..width).for_each(|lane| betas[lane] = self.momentum.beta(index(lane)));
                    (width..betas.len())
                        .step_by(width)
                        .for_each(|at| betas.copy_within(..width, at));
                }
                R::step(self.descent(), block, &betas);
                for lane in (0..width).filter(|&lane| self.momentum.restarts_after(index(lane))) {
                    let pairs = block.partner[lane..].iter_mut().zip(&block.iterate[lane..]);
                    pairs.step_by(width).for_each(|(partner, iterate)| *partner = *iterate);
                }
            }
        });
        Ok(())
    }

    fn properties(&self) -> Properties {
        let Setup { problem, step_size, spectrum, .. } = *self.setup;
        let mut properties = Properties::default();
        properties.lanes = self.descent().lanes();
        properties.affine = problem.is_linear();
        properties.trusted = problem.is_trusted();
        // Intervals hold whole periods, and such a period damps every stiff component.
        let Momentum { constant, restart_every } = self.momentum;
        properties.autonomous = restart_every.is_some() || constant.is_some();
        properties.dissipative = R::FUSED
            && restart_every.is_some()
            && constant.is_none()
            && step_size * spectrum.radius <= 1.0 + 1e-6
            && !spectrum.is_indefinite();
        // The limit on the step size keeps each mode of a convex quadratic from growing, except that
        // restarts lift the limit.
        properties.stable =
            properties.affine && restart_every.is_none() && !spectrum.is_indefinite();
        properties.cost = self.descent().cost();
        properties.smooth = properties.autonomous && self.setup.gradient.properties().smooth;
        if let Some(period) = restart_every {
            properties.period = period;
            if properties.dissipative {
                properties.spread = PERIOD_SPREAD;
            }
        }
        properties
    }
}

impl<R: MomentumRule> FineStep for Accelerated<'_, R> {
    fn second_half(&self) -> Option<SecondHalf> {
        Some(SecondHalf::Same)
    }

    fn motion(&self, span: usize) -> Motion {
        match self.momentum.restart_every.filter(|&period| span.is_multiple_of(period)) {
            Some(period) => Motion::Flow(self.stability_from_rest(period).repeated(span / period)),
            None => Motion::Oscillation(Oscillator::new::<R>(self.momentum)),
        }
    }
}
