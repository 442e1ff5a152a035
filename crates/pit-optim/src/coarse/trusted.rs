//! Telling the solver that a coarse step was made for its fine one.

use pit_core::{Batch, Properties, StepError, Stepper};

pub(crate) struct Trusted<'a>(pub(crate) Box<dyn Stepper + 'a>);

impl Stepper for Trusted<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.0.step(index, state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        self.0.advance(batch)
    }

    fn properties(&self) -> Properties {
        let mut properties = self.0.properties();
        properties.trusted = true;
        properties
    }
}
