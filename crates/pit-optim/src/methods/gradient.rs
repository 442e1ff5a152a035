//! Gradient descent and proximal gradient (Parikh and Boyd, Proximal Algorithms, 2014, section 4.2).

use std::sync::Arc;

use pit_core::{
    Batch, Error, EventFunctions, PiecewiseAffine, Properties, Resolvent, StepError, Stepper,
};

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
        let mut properties = self.0.setup.gradient.properties();
        properties.trusted = self.0.setup.problem.is_trusted();
        properties
    }

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        Some(&self.0)
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.0.piecewise_affine()
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        self.0.event_functions()
    }
}

impl FineStep for GradientStep<'_> {
    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::EXPLICIT_STEP.repeated(span))
    }
}
