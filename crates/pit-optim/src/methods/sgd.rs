//! Minibatch proximal SGD. A step's sample is a function of the seed and its index, so the step is
//! as pure as any other, and the full-gradient flow is its coarse step.

use std::sync::Arc;

use pit_core::support::{Random, Scratch, add_scaled};
use pit_core::{Settings, StepError, Stepper};

use super::Recipe;
use crate::coarse::{Setting, Travel};
use crate::{Error, Problem, Samples, Sampling};

pub(super) struct Sgd<'a> {
    setting: Arc<Setting<'a>>,
    samples: &'a dyn Samples,
    sampling: Sampling,
}

fn samples<'a>(problem: &'a Problem<'a>, sampling: Sampling) -> Result<&'a dyn Samples, Error> {
    if sampling.batch == 0 {
        return Err(Error::Invalid("a batch needs at least 1 sample, not 0".to_owned()));
    }
    problem.smooth().samples().ok_or_else(|| {
        Error::Invalid(
            "sgd needs a mean over samples, such as a lasso or logistic problem".to_owned(),
        )
    })
}

/// Twice the expected smoothness of a minibatch (Gower and others, ICML 2019), whose inverse is a
/// stable step size.
pub(super) fn smoothness(
    problem: &Problem<'_>,
    sampling: Sampling,
    lipschitz: f64,
) -> Result<f64, Error> {
    let (samples, share) = (samples(problem, sampling)?, 1.0 / sampling.batch as f64);
    if sampling.batch >= samples.count() {
        return Ok(lipschitz);
    }
    Ok(2.0 * (share * samples.largest_lipschitz() + (1.0 - share) * lipschitz))
}

impl<'a> Sgd<'a> {
    pub(super) fn new(setting: Arc<Setting<'a>>, sampling: Sampling) -> Result<Self, Error> {
        Ok(Self { samples: samples(setting.problem, sampling)?, setting, sampling })
    }
}

impl Stepper for Sgd<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let (Sampling { batch, seed }, count) = (self.sampling, self.samples.count());
        let mut random = Random::new(seed, index as u64);
        let mut rows =
            (0..batch.min(count)).map(|row| if batch < count { random.below(count) } else { row });
        let mut gradient = Scratch::new(state.len());
        self.samples.sample_gradient(&mut rows, state, &mut gradient);
        add_scaled(state, -self.setting.step_size, &gradient);
        self.setting.problem.prox(self.setting.step_size, state);
        Ok(())
    }
}

impl Recipe for Sgd<'_> {
    fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError> {
        self.setting.flow(span, Travel::EXPLICIT_STEP.repeated(span))
    }

    fn tune(&self, settings: &mut Settings, steps: usize) {
        self.setting.tune(settings, steps);
    }
}
