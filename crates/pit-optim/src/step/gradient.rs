//! The proximal gradient step.

use pit_core::{Batch, Properties, StepError, Stepper};

use super::descent::Descent;
use crate::terms::{Problem, Spectrum};

/// `u ↦ prox_{sg}(u − s∇f(u))`.
pub(crate) struct ProximalGradient<'a> {
    pub(crate) descent: Descent<'a>,
    /// All but those of the kernel.
    properties: Properties,
}

impl<'a> ProximalGradient<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, step_size: f64, spectrum: Spectrum) -> Self {
        let descent = Descent::new(problem, step_size, true);
        let mut properties = Properties::default();
        properties.affine = problem.is_linear();
        properties.autonomous = true;
        properties.spread = (step_size * spectrum.radius).max(1e-3);
        properties.smooth = problem.has_smooth_gradient() && problem.proximable().is_none();
        // Collocation would damp a growing mode unseen, so a user's smooth term is not taken to be convex.
        let facts = problem.smooth().facts();
        let may_be_concave = facts.smooth_gradient && !facts.well_posed && !problem.is_quadratic();
        properties.nonexpansive = !spectrum.is_indefinite() && !may_be_concave;
        // Near 2/L the stiffest component flips its sign and hardly shrinks.
        properties.dissipative = properties.nonexpansive && properties.spread <= 1.5;
        Self { descent, properties }
    }
}

impl Stepper for ProximalGradient<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let steps = batch.steps;
        self.descent.each_block(batch, |block| {
            let (mut from, mut to) = (&mut *block.iterate, &mut *block.spare);
            for _ in 0..steps {
                self.descent.step(block.width, from, to);
                (from, to) = (to, from);
            }
            if steps % 2 == 1 {
                std::mem::swap(&mut block.iterate, &mut block.spare);
            }
        });
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = self.properties;
        (properties.lanes, properties.cost) = (self.descent.lanes(), self.descent.cost());
        properties
    }
}
