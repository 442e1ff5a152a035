//! The primal-dual hybrid gradient method (Chambolle and Pock, J. Math. Imaging Vis. 40, 2011), with a gradient step on f
//! (Condat, J. Optim. Theory Appl. 158, 2013; Vũ, Adv. Comput. Math. 38, 2013).

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled};
use pit_core::{Error, Properties, StepError, Stepper};

use super::definition::{Definition, FineStep, Motion, Traits};
use super::gradient::Gradient;
use crate::coarse::StabilityFunction;
use crate::step::Setup;
use crate::terms::Problem;

pub(super) struct Pdhg;

impl Definition for Pdhg {
    fn names() -> &'static [&'static str] {
        &["pdhg", "primal-dual"]
    }

    fn traits(&self) -> Traits {
        Traits { composite: true, ..Traits::default() }
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        let Setup { problem, step_size, spectrum, .. } = *setup;
        if problem.composite.is_empty() {
            return Gradient.build(setup);
        }
        let dual_step = (step_size.recip() - 0.5 * spectrum.radius)
            / problem.composite.squared_norm(problem.dimension());
        Ok(Box::new(PdhgStep { setup, dual_step, unit: (dual_step / step_size).sqrt() }))
    }
}

/// One step on the `point` u and the `multipliers` y, with these step sizes for the two.
pub(crate) fn primal_dual_step(
    problem: &Problem<'_>,
    (step_size, dual_step): (f64, f64),
    point: &mut [f64],
    multipliers: &mut [f64],
) {
    let mut reflected = Scratch::copy_of(point);
    add_scaled(point, -step_size, &problem.lagrangian_gradient(&reflected, multipliers));
    problem.prox(step_size, point);
    reflected.iter_mut().zip(&*point).for_each(|(old, new)| *old = 2.0 * new - *old);
    let (image, length) = (problem.composite.image(&reflected), dual_step.recip());
    multipliers.iter_mut().zip(&*image).for_each(|(value, image)| *value = image + length * *value);
    problem.composite.to_multipliers(length, multipliers);
}

/// The state is u and then `y / unit`. In that unit both count alike in the norm in which the method contracts.
struct PdhgStep<'a> {
    setup: Arc<Setup<'a>>,
    dual_step: f64,
    unit: f64,
}

impl Stepper for PdhgStep<'_> {
    fn step(&self, _index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let Setup { problem, step_size, .. } = *self.setup;
        let (point, multipliers) = state.split_at_mut(problem.dimension());
        multipliers.iter_mut().for_each(|value| *value *= self.unit);
        primal_dual_step(problem, (step_size, self.dual_step), point, multipliers);
        let inverse = self.unit.recip();
        multipliers.iter_mut().for_each(|value| *value *= inverse);
        Ok(())
    }

    fn properties(&self) -> Properties {
        self.setup.properties_with_rows()
    }
}

impl FineStep for PdhgStep<'_> {
    fn length_with_rows(&self) -> usize {
        self.setup.problem.dimension() + self.setup.problem.rows()
    }

    fn multipliers(&self, state: &[f64]) -> Vec<f64> {
        state[self.setup.problem.dimension()..].iter().map(|value| self.unit * value).collect()
    }

    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::EXPLICIT_STEP.repeated(span))
    }
}
