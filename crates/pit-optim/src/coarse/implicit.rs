//! Implicit steps along the gradient flow: the proximal point method and alternating proximals (Araújo, Krzysik and De
//! Sterck, 2026), and SDIRK2 (Alexander, SIAM J. Numer. Anal. 14, 1977).

use std::sync::Arc;

use pit_core::support::Scratch;
use pit_core::{Batch, Properties, StepError, Stepper};

use super::active_set::ActiveSet;
use super::stability::StabilityFunction;
use crate::step::{QuadraticModel, Setup};
use crate::terms::{Curvature, Factor, FactorError, Hessian, Problem};

/// The Runge–Kutta method, and how it treats g.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scheme {
    /// The diagonal γ of the tableau: 1 is backward Euler, anything less has a second stage.
    gamma: f64,
    /// Each stage is the prox of f + g. Otherwise it is that of f, and g's follows at the end.
    pub(super) joint: bool,
}

impl Scheme {
    pub(crate) fn euler(joint: bool) -> Self {
        Self { gamma: 1.0, joint }
    }

    /// γ is chosen to match the fine steps, rather than the exact flow, to second order. It tends
    /// to 1 − 1/√2, and is kept from values that would damp stiff components too little.
    pub(crate) fn sdirk(fine: StabilityFunction, joint: bool) -> Self {
        let gamma = 1.0 - (1.0 - fine.bend / fine.distance.powi(2)).max(0.0).sqrt();
        Self { gamma: gamma.max(0.25), joint }
    }
}

/// One stage's solver.
enum Resolvent {
    Whole(Box<dyn Factor>),
    Joint(ActiveSet),
}

/// A step of one length. Where f is not quadratic, it steps on the quadratic model about the state.
pub(crate) struct Implicit<'a> {
    setup: &'a Setup<'a>,
    scheme: Scheme,
    length: f64,
    /// Bytes for the factors of active sets.
    cache_bytes: usize,
    /// Absent if each step needs the Hessian at its own state.
    resolvent: Option<Resolvent>,
    /// Absent if each step needs the gradient at its own state.
    model: Option<QuadraticModel>,
}

impl<'a> Implicit<'a> {
    pub(crate) fn new(
        setup: &'a Setup<'a>,
        curvature: &Arc<dyn Curvature>,
        scheme: Scheme,
        length: f64,
        cache_bytes: usize,
    ) -> Result<Self, FactorError> {
        let problem = setup.problem;
        let mut step = Self { setup, scheme, length, cache_bytes, resolvent: None, model: None };
        if problem.smooth().facts().hessian != Hessian::Varying {
            step.set_curvature(curvature)?;
        }
        step.model = problem.is_quadratic().then(|| QuadraticModel::about_origin(problem));
        Ok(step)
    }

    /// Holds the Hessian at this value for all later steps.
    pub(crate) fn set_curvature(
        &mut self,
        curvature: &Arc<dyn Curvature>,
    ) -> Result<(), FactorError> {
        self.resolvent = Some(self.resolvent(curvature)?);
        Ok(())
    }

    /// States can be stacked if they share a factor and a model.
    fn lanes(&self) -> usize {
        match (&self.resolvent, &self.model) {
            (Some(Resolvent::Whole(factor)), Some(_)) => factor.lanes(),
            _ => 1,
        }
    }

    fn resolvent(&self, curvature: &Arc<dyn Curvature>) -> Result<Resolvent, FactorError> {
        let length = self.scheme.gamma * self.length;
        Ok(if self.scheme.joint {
            Resolvent::Joint(ActiveSet::new(curvature.clone(), length, self.cache_bytes))
        } else {
            Resolvent::Whole(curvature.factor(length, None)?)
        })
    }

    /// One step of `state` on `model`, or on the model about the state itself.
    pub(crate) fn step_on(
        &self,
        model: Option<&QuadraticModel>,
        state: &mut [f64],
    ) -> Result<(), StepError> {
        let problem = self.setup.problem;
        let (model_here, resolvent_here);
        let model = if let Some(model) = model {
            model
        } else {
            model_here = QuadraticModel::about(problem, state);
            &model_here
        };
        let resolvent = if let Some(resolvent) = &self.resolvent {
            resolvent
        } else {
            let curvature = problem.smooth().curvature(state).ok_or("the Hessian is unknown")?;
            resolvent_here = self.resolvent(&curvature)?;
            &resolvent_here
        };
        Ok(self.take_stages(problem, resolvent, model, state)?)
    }

    fn take_stages(
        &self,
        problem: &Problem<'_>,
        resolvent: &Resolvent,
        model: &QuadraticModel,
        states: &mut [f64],
    ) -> Result<(), FactorError> {
        let gamma = self.scheme.gamma;
        // `guess` comes near the answer and so suggests the active set.
        let solve = |targets: &mut [f64], guess: &[f64]| match (resolvent, problem.separable()) {
            (Resolvent::Joint(active_set), Some(pieces)) => {
                active_set.prox(model, pieces, targets, guess)
            }
            (Resolvent::Joint(_), None) => unreachable!("only a separable term is solved jointly"),
            (Resolvent::Whole(factor), _) => {
                model.prox(&**factor, gamma * self.length, targets);
                Ok(())
            }
        };
        if gamma < 1.0 {
            let mut first = Scratch::copy_of(states);
            solve(&mut first, states)?;
            let reach = (1.0 - gamma) / gamma;
            states
                .iter_mut()
                .zip(&*first)
                .for_each(|(state, first)| *state += reach * (first - *state));
            solve(states, &first)?;
        } else {
            let guess = Scratch::copy_of(if self.scheme.joint { states } else { &[] });
            solve(states, &guess)?;
        }
        if !self.scheme.joint {
            problem.prox(self.length, states);
        }
        Ok(())
    }
}

impl Stepper for Implicit<'_> {
    fn step(&self, _index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step_on(self.model.as_ref(), state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let size = self.lanes() * batch.dimension;
        for states in batch.states.chunks_mut(size) {
            (0..batch.steps).try_for_each(|_| self.step_on(self.model.as_ref(), states))?;
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        properties.lanes = self.lanes();
        (properties.affine, properties.autonomous) = (self.setup.problem.is_linear(), true);
        properties
    }
}
