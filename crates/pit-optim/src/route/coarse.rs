//! Which coarse step stands for a method's fine steps.

use pit_core::{Error, StepError};

use super::factors::factor_memory;
use super::thresholds::{
    ACTIVE_SET_PARTS, LONGEST_BLIND, MOST_SPATIAL_STEPS, OVERDAMPED, RESPONSE_PARTS,
    SPAN_PER_SPATIAL_STEP, SPATIAL_REACH, STIFFEST_CHEBYSHEV, TYPICAL_SOLVES,
};
use crate::coarse::{CoarsePlan, ModalPlan, Scheme, SpatialPlan, StabilityFunction};
use crate::methods::{FineStep, Motion};
use crate::options::{Coarse, Options};
use crate::step::Setup;
use crate::terms::Hessian;

/// What the choices for one method on one problem go by.
#[derive(Clone, Copy)]
pub(crate) struct Chooser<'a> {
    pub(crate) setup: &'a Setup<'a>,
    pub(crate) fine: &'a dyn FineStep,
    pub(crate) options: &'a Options,
    /// The coarse step is the user's.
    pub(crate) has_own_coarse: bool,
    /// The steps that set-up can be spread over.
    pub(crate) horizon: usize,
}

impl Chooser<'_> {
    /// Refuses a coarse step that cannot follow the method.
    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.options.has_coarse_propagator() {
            return Ok(());
        }
        let (problem, is_plain) =
            (self.setup.problem, self.options.method.definition().traits().plain);
        if problem.rows() > 0 && self.options.coarse.is_some_and(|it| it != Coarse::Chebyshev) {
            return Err(Error::Invalid(
                "with a term h(Ku), only the Chebyshev coarse step serves, or a leap or collocation".to_owned(),
            ));
        }
        if self.options.coarse == Some(Coarse::Spatial)
            && !(is_plain && problem.mesh().is_some() && problem.is_separable())
        {
            return Err(Error::Invalid(
                "the spatial coarse step needs the gradient method, and a problem on a grid"
                    .to_owned(),
            ));
        }
        if self.wants_diffusion() && self.oscillates(1) {
            return Err(Error::Invalid(
                "momentum without restarts oscillates, and the SDIRK and Chebyshev coarse steps only \
                 diffuse: leave the coarse step open, or restart periodically"
                    .to_owned(),
            ));
        }
        Ok(())
    }

    /// The coarse step for `span` fine ones.
    pub(crate) fn coarse_plan(&self, span: usize) -> Result<CoarsePlan, StepError> {
        let (setup, memory) = (self.setup, factor_memory(self.options));
        let fine = match self.motion(span) {
            Motion::Flow(fine) => fine,
            Motion::Oscillation(oscillator) => {
                return Ok(CoarsePlan::Modal(ModalPlan {
                    oscillator,
                    implicit: self.options.coarse == Some(Coarse::Implicit),
                    stretch: if self.has_blind_modes() { LONGEST_BLIND } else { span },
                    cache_bytes: memory / RESPONSE_PARTS,
                }));
            }
        };
        let distance = fine.distance;
        let scheme = match self.flow_step().0 {
            Coarse::Chebyshev
                if distance * setup.step_size * setup.spectrum.radius > STIFFEST_CHEBYSHEV =>
            {
                return Err("a Chebyshev step this long would have millions of stages".into());
            }
            Coarse::Chebyshev => return Ok(CoarsePlan::Chebyshev { distance }),
            Coarse::Spatial => return Ok(CoarsePlan::Spatial(self.spatial_plan(span))),
            Coarse::Implicit => Scheme::euler(false),
            Coarse::Sdirk => Scheme::sdirk(fine, setup.can_solve_jointly()),
            Coarse::Leap | Coarse::Collocation => return Err("a propagator has no plan".into()),
        };
        Ok(CoarsePlan::Implicit { scheme, distance, cache_bytes: memory / ACTIVE_SET_PARTS })
    }

    pub(crate) fn spatial_plan(&self, span: usize) -> SpatialPlan {
        let (length, reach) = (span as f64 * self.setup.step_size, SPATIAL_REACH);
        // Unrounded, so that no level has a finer grid than the one above it.
        let steps = (span as f64 / SPAN_PER_SPATIAL_STEP).clamp(1.0, MOST_SPATIAL_STEPS);
        SpatialPlan { length, limit: reach / self.setup.step_size * (steps / span as f64), reach }
    }

    /// The kind of step along the gradient flow, and the reason for it.
    pub(super) fn flow_step(&self) -> (Coarse, &'static str) {
        let setup = self.setup;
        if let Some(coarse) = self.options.coarse {
            return (coarse, "they were asked for");
        }
        if setup.problem.rows() > 0 {
            return (Coarse::Chebyshev, "there are multipliers");
        }
        let Some(cost) = self.implicit_cost() else {
            return (Coarse::Chebyshev, "the Hessian is unknown, or too expensive to factor");
        };
        // Only a step that goes as far as a gradient step costs as much to imitate.
        if self.options.method.definition().traits().plain && cost > self.horizon as f64 {
            (Coarse::Chebyshev, "so few steps would not repay a factor")
        } else if setup.problem.proximable().is_none() || setup.can_solve_jointly() {
            (Coarse::Sdirk, "the Hessian is cheap to factor")
        } else {
            (Coarse::Implicit, "the Hessian can be factored, but not again for each active set")
        }
    }

    /// What a run's implicit coarse steps cost, if there can be any.
    pub(super) fn implicit_cost(&self) -> Option<f64> {
        let costs = self.setup.factorable()?.costs();
        let varying = self.setup.problem.smooth().facts().hessian == Hessian::Varying;
        let factorings = if varying { TYPICAL_SOLVES } else { 1.0 };
        Some(factorings * costs.factor + TYPICAL_SOLVES * costs.solve)
    }

    /// Whether intervals of about `span` steps need a modal step. Whole periods never do.
    pub(super) fn oscillates(&self, span: usize) -> bool {
        self.fine.period() == 1 && matches!(self.motion(span), Motion::Oscillation(_))
    }

    /// Whether the modes are those of f alone, although there is a g.
    pub(super) fn has_blind_modes(&self) -> bool {
        self.setup.problem.is_quadratic() && !self.setup.problem.is_linear()
    }

    /// The method's motion, where an oscillation that dies out counts as a flow.
    fn motion(&self, span: usize) -> Motion {
        let motion = self.fine.motion(span);
        if let Motion::Oscillation(oscillator) = &motion
            && let Some(beta) = oscillator.momentum.constant
            && (self.wants_diffusion() || span as f64 * (1.0 - beta) >= OVERDAMPED)
        {
            let drift = StabilityFunction { distance: 1.0 / (1.0 - beta), bend: 0.0 };
            return Motion::Flow(drift.repeated(span));
        }
        motion
    }

    fn wants_diffusion(&self) -> bool {
        matches!(self.options.coarse, Some(Coarse::Sdirk | Coarse::Chebyshev))
    }
}
