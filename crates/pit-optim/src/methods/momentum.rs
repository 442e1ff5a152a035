//! What Nesterov's method and the heavy ball share: the schedule of β, and their coarse steps.

use std::marker::PhantomData;
use std::sync::Arc;

use pit_core::{Batch, Properties, Relaxation, Settings, StepError, Stepper};

use super::Recipe;
use crate::coarse::{FirstHalf, LONGEST_BLIND, Modal, SecondHalf, Setting, Travel};
use crate::descent::{Block, Descent};
use crate::{Coarse, Error, Momentum};

/// With a constant β the velocity is forgotten in `1/(1 − β)` steps. An interval this many times
/// longer behaves like gradient flow.
const OVERDAMPED: f64 = 8.0;
/// Multiplications in a sweep of modal steps with a prox, beyond which the loop is used unasked.
const DEAREST_BLIND_SWEEP: f64 = 4e9;

/// One momentum method. Its state is the iterate and a partner, which starts equal to it.
pub(crate) trait Rule: Send + Sync + 'static {
    /// Whether the prox directly follows the gradient step.
    const FUSED: bool;

    /// One step of a block. `betas` holds each lane's β, repeated to some length.
    fn step(descent: &Descent<'_>, block: &mut Block, betas: &[f64]);

    /// The same step on one eigenmode, where the gradient times s is `force + stiffness · x`.
    fn step_mode(state: [f64; 2], beta: f64, stiffness: f64, force: f64) -> [f64; 2];
}

impl Momentum {
    /// β at step `index`.
    pub(crate) fn beta(&self, index: usize) -> f64 {
        let since = self.restart_every.map_or(index, |period| index % period) as f64;
        self.constant.unwrap_or(since / (since + 3.0))
    }

    fn restarts_after(&self, index: usize) -> bool {
        self.restart_every.is_some_and(|period| (index + 1).is_multiple_of(period))
    }
}

pub(crate) struct Accelerated<'a, R> {
    setting: Arc<Setting<'a>>,
    /// For a rule that cannot use the fused step.
    unfused: Option<Descent<'a>>,
    momentum: Momentum,
    rule: PhantomData<R>,
}

impl<'a, R: Rule> Accelerated<'a, R> {
    pub(super) fn new(setting: Arc<Setting<'a>>, momentum: Momentum) -> Result<Self, Error> {
        let undamped = momentum == Momentum::default();
        let fault = if let Some(beta) = momentum.constant.filter(|beta| !(0.0..1.0).contains(beta))
        {
            format!("the momentum must be at least 0 and less than 1, not {beta}")
        } else if momentum.restart_every == Some(0) {
            "restarts must be at least 1 step apart, not 0".to_owned()
        } else if undamped && matches!(setting.coarse, Some(Coarse::Sdirk | Coarse::Chebyshev)) {
            "momentum without restarts oscillates, and the SDIRK and Chebyshev coarse steps only \
             diffuse: leave the coarse step open, or restart periodically"
                .to_owned()
        } else {
            let apart = !R::FUSED && setting.problem.proximable().is_some();
            let unfused = apart.then(|| Descent::new(setting.problem, setting.step_size, false));
            return Ok(Self { setting, unfused, momentum, rule: PhantomData });
        };
        Err(Error::Invalid(fault))
    }

    fn descent(&self) -> &Descent<'a> {
        self.unfused.as_ref().unwrap_or(&self.setting.gradient().descent)
    }

    /// How far `steps` steps from rest go. The recurrence gives the expansion in the stiffness:
    /// the first term is the response to a constant force, and the second the response to the first.
    fn travel_from_rest(&self, steps: usize) -> Travel {
        let (mut first, mut second) = ([0.0; 2], [0.0; 2]);
        for index in 0..steps {
            let beta = self.momentum.beta(index);
            let (free, stiff) =
                (R::step_mode(first, beta, 0.0, 0.0), R::step_mode(first, beta, 1.0, 0.0));
            second = R::step_mode(second, beta, 0.0, 0.0);
            second = [0, 1].map(|half| second[half] + stiff[half] - free[half]);
            first = R::step_mode(first, beta, 0.0, 1.0);
        }
        Travel { distance: -first[0], bend: second[0] }
    }

    /// The gradient flow that `span` steps follow, if they follow one.
    fn travel(&self, span: usize) -> Option<Travel> {
        if let Some(period) =
            self.momentum.restart_every.filter(|&period| span.is_multiple_of(period))
        {
            return Some(self.travel_from_rest(period).repeated(span / period));
        }
        let damping = 1.0 - self.momentum.constant?;
        let chosen = matches!(self.setting.coarse, Some(Coarse::Sdirk | Coarse::Chebyshev));
        let overdamped = span as f64 * damping >= OVERDAMPED;
        (chosen || overdamped).then(|| Travel { distance: 1.0 / damping, bend: 0.0 }.repeated(span))
    }
}

impl<R: Rule> Stepper for Accelerated<'_, R> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let (steps, spacing) = (batch.steps, batch.spacing);
        self.descent().each_block(batch, |block| {
            let (width, first) = (block.width, block.first);
            let mut betas = pit_core::support::Scratch::new(width * 128_usize.div_ceil(width));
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
        let Setting { problem, step_size, spectrum, .. } = *self.setting;
        let mut properties = Properties::default();
        properties.lanes = self.descent().lanes();
        properties.affine = problem.is_linear();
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
        properties
    }
}

impl<R: Rule> Recipe for Accelerated<'_, R> {
    fn lift(&self, start: &[f64]) -> Vec<f64> {
        start.repeat(2)
    }

    fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError> {
        Ok(match self.travel(span) {
            Some(travel) => {
                Box::new(FirstHalf::new(self.setting.flow(span, travel)?, SecondHalf::Same))
            }
            None => Box::new(Modal::<R>::new(&self.setting, self.momentum, span)?),
        })
    }

    fn period(&self) -> usize {
        self.momentum.restart_every.unwrap_or(1)
    }

    fn hopeless(&self, steps: usize) -> Option<&'static str> {
        let problem = self.setting.problem;
        let sweep = (steps / LONGEST_BLIND) as f64 * (problem.dimension() as f64).powi(2);
        let oscillates =
            self.period() == 1 && self.travel(Settings::automatic_coarsening(steps)).is_none();
        (oscillates && problem.is_quadratic() && !problem.is_linear() && sweep > DEAREST_BLIND_SWEEP).then_some(
            "with a prox and no restarts, momentum's coarse step costs far more than the steps it stands for",
        )
    }

    fn tune(&self, settings: &mut Settings, steps: usize) {
        let span =
            settings.coarsening.first().copied().unwrap_or(Settings::automatic_coarsening(steps));
        if self.period() > 1 || self.travel(span).is_some() {
            return self.setting.tune(settings, steps);
        }
        if !self.setting.problem.is_linear() {
            settings.relaxation.get_or_insert(Relaxation::Fcf);
        }
    }
}
