//! Explicit steps on a coarser mesh, where longer ones are stable.

use pit_core::{Batch, Properties, StepError, Stepper, Transfer};

use crate::step::{ProximalGradient, Setup};
use crate::terms::{Problem, Spectrum, estimate_spectrum};

/// A level's mesh, and its steps.
#[derive(Clone, Copy)]
pub(crate) struct SpatialPlan {
    /// The time that a coarse step covers.
    pub(crate) length: f64,
    /// The largest L of the mesh.
    pub(crate) limit: f64,
    /// The longest gradient step, times L.
    pub(crate) reach: f64,
}

pub(super) struct Spatial {
    problem: Problem<'static>,
    spectrum: Spectrum,
    step_size: f64,
    /// Gradient steps in one coarse step.
    steps: usize,
    properties: Properties,
}

impl Spatial {
    pub(super) fn new(setup: &Setup<'_>, plan: SpatialPlan) -> Result<Self, StepError> {
        let (mesh, pieces) =
            setup.problem.mesh().zip(setup.problem.pieces()).ok_or("the problem has no grid")?;
        let smooth = mesh.on_mesh_within(plan.limit);
        let transfer = mesh.transfer(setup.problem.dimension(), plan.limit);
        let pieces = pieces.sampled(smooth.dimension(), |at| transfer.nearest(at));
        let spectrum = estimate_spectrum(&*smooth, &vec![0.0; smooth.dimension()]);
        let steps = (plan.length * spectrum.radius / plan.reach).ceil().max(1.0);
        let (problem, step_size) = (Problem::new(smooth).plus(pieces)?, plan.length / steps);
        let properties = ProximalGradient::new(&problem, step_size, spectrum).properties();
        Ok(Self { problem, spectrum, step_size, steps: steps as usize, properties })
    }
}

impl Stepper for Spatial {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, mut batch: Batch<'_>) -> Result<(), StepError> {
        batch.steps *= self.steps;
        ProximalGradient::new(&self.problem, self.step_size, self.spectrum).advance(batch)
    }

    fn properties(&self) -> Properties {
        self.properties
    }
}

/// The way to the mesh of this `plan` from one with so many points `above` it, unless they are the same.
pub(crate) fn transfer(
    setup: &Setup<'_>,
    plan: SpatialPlan,
    above: usize,
) -> Option<Box<dyn Transfer>> {
    let transfer = setup.problem.mesh()?.transfer(above, plan.limit);
    (transfer.dimension() < above).then_some(transfer as _)
}
