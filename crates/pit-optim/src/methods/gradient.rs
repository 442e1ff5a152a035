//! Gradient descent and proximal gradient.

use std::sync::Arc;

use pit_core::internal::StepStructure;
use pit_core::{Batch, Error, Properties, StepError, Stepper};

use super::definition::{Definition, FineStep, Motion, Traits};
use crate::coarse::StabilityFunction;
use crate::step::{GradientStructure, Setup};

pub(super) struct Gradient;

impl Definition for Gradient {
    fn names() -> &'static [&'static str] {
        &["gradient", "gd", "prox-grad", "ista"]
    }

    fn traits(&self) -> Traits {
        Traits { plain: true, ..Traits::default() }
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        Ok(Box::new(GradientStep(GradientStructure::new(setup))))
    }
}

struct GradientStep<'a>(GradientStructure<'a>);

impl Stepper for GradientStep<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.0.setup.gradient.step(index, state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        self.0.setup.gradient.advance(batch)
    }

    fn properties(&self) -> Properties {
        self.0.setup.gradient.properties()
    }

    fn structure(&self) -> Option<&dyn StepStructure> {
        Some(&self.0)
    }
}

impl FineStep for GradientStep<'_> {
    fn has_real_spectrum(&self) -> bool {
        true
    }

    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::EXPLICIT_STEP.repeated(span))
    }
}
