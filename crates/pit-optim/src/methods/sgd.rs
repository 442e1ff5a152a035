//! Minibatch proximal SGD. A step's sample is a function of the seed and its index, so the step is
//! as pure as any other, and the full-gradient flow is its coarse step.

use std::sync::Arc;

use pit_core::support::{Random, Scratch, add_scaled};
use pit_core::{Error, Fingerprint, StepError, Stepper};

use super::definition::{Definition, FineStep, Motion, Traits};
use crate::coarse::StabilityFunction;
use crate::step::Setup;
use crate::terms::{Problem, Samples};

/// How SGD draws its minibatches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sampling {
    /// Samples in each, drawn with replacement; 32 by default. If there are no more samples than
    /// this, each step uses them all.
    pub batch: usize,
    /// Step i draws `Random::new(seed, i).below(count)`, `batch` times.
    pub seed: u64,
}

impl Default for Sampling {
    fn default() -> Self {
        Self { batch: 32, seed: 0 }
    }
}

impl Sampling {
    /// Sets [`batch`](field@Self::batch).
    #[must_use]
    pub fn batch(self, batch: usize) -> Self {
        Self { batch, ..self }
    }

    /// Sets [`seed`](field@Self::seed).
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

pub(super) struct Sgd(pub(super) Sampling);

impl Sgd {
    fn samples<'a>(&self, problem: &'a Problem<'a>) -> Result<&'a dyn Samples, Error> {
        if self.0.batch == 0 {
            return Err(Error::Invalid("a batch needs at least 1 sample, not 0".to_owned()));
        }
        problem.smooth().samples().ok_or_else(|| {
            Error::Invalid(
                "sgd needs a mean over samples, such as a lasso or logistic problem".to_owned(),
            )
        })
    }
}

impl Definition for Sgd {
    fn names() -> &'static [&'static str] {
        &["sgd"]
    }

    fn fingerprint(&self, key: &mut Fingerprint) {
        key.counts(&[self.0.batch, self.0.seed as usize]);
    }

    fn traits(&self) -> Traits {
        Traits { sampled: true, ..Traits::default() }
    }

    /// Twice the expected smoothness of a minibatch (Gower and others, ICML 2019).
    fn smoothness(&self, problem: &Problem<'_>, lipschitz: f64) -> Result<f64, Error> {
        let (samples, share) = (self.samples(problem)?, 1.0 / self.0.batch as f64);
        if self.0.batch >= samples.count() {
            return Ok(lipschitz);
        }
        Ok(2.0 * (share * samples.largest_lipschitz() + (1.0 - share) * lipschitz))
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        Ok(Box::new(SgdStep { samples: self.samples(setup.problem)?, setup, sampling: self.0 }))
    }
}

struct SgdStep<'a> {
    setup: Arc<Setup<'a>>,
    samples: &'a dyn Samples,
    sampling: Sampling,
}

impl Stepper for SgdStep<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let (Sampling { batch, seed }, count) = (self.sampling, self.samples.count());
        let mut random = Random::new(seed, index as u64);
        let mut rows =
            (0..batch.min(count)).map(|row| if batch < count { random.below(count) } else { row });
        let mut gradient = Scratch::new(state.len());
        self.samples.sample_gradient(&mut rows, state, &mut gradient);
        add_scaled(state, -self.setup.step_size, &gradient);
        self.setup.problem.prox(self.setup.step_size, state);
        Ok(())
    }
}

impl FineStep for SgdStep<'_> {
    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::EXPLICIT_STEP.repeated(span))
    }
}
