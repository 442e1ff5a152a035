//! Building the coarse step that was chosen.

use std::sync::{Arc, OnceLock};

use pit_core::{Chebyshev, StepError, Stepper};

use super::first_half::{FirstHalf, SecondHalf};
use super::implicit::{Implicit, Scheme};
use super::linearised::{Linearised, Minimiser};
use super::modal::{Modal, ModalPlan};
use super::spatial::{Spatial, SpatialPlan};
use crate::step::Setup;

/// A coarse step, with all its choices made.
pub(crate) enum CoarsePlan {
    /// Gradient steps that go as far as this many of them would.
    Chebyshev {
        distance: f64,
    },
    Implicit {
        scheme: Scheme,
        distance: f64,
        cache_bytes: usize,
    },
    Modal(ModalPlan),
    Spatial(SpatialPlan),
}

pub(crate) struct CoarseFactory<'a> {
    setup: Arc<Setup<'a>>,
    /// The modal steps of all levels share it.
    linearised: OnceLock<Option<Linearised>>,
}

impl<'a> CoarseFactory<'a> {
    pub(crate) fn new(setup: Arc<Setup<'a>>) -> Self {
        Self { setup, linearised: OnceLock::new() }
    }

    /// The step that stands for `span` fine ones, whose state has this `second` half.
    pub(crate) fn build(
        &self,
        plan: CoarsePlan,
        span: usize,
        second: Option<SecondHalf>,
        minimiser: Minimiser<'_>,
    ) -> Result<Box<dyn Stepper + '_>, StepError> {
        let setup = &*self.setup;
        let flow: Box<dyn Stepper> = match plan {
            CoarsePlan::Chebyshev { distance } => {
                Box::new(Chebyshev::with_length(&setup.gradient, span, distance))
            }
            CoarsePlan::Implicit { scheme, distance, cache_bytes } => {
                let usable = if scheme.joint { setup.curvature() } else { setup.factorable() };
                let curvature =
                    usable.ok_or("the Hessian is unknown, or its factor would be too large")?;
                Box::new(Implicit::new(
                    setup,
                    curvature,
                    scheme,
                    distance * setup.step_size,
                    cache_bytes,
                )?)
            }
            CoarsePlan::Spatial(plan) => Box::new(Spatial::new(setup, plan)?),
            CoarsePlan::Modal(plan) => {
                return Ok(Box::new(Modal::new(setup, self.linearised(minimiser)?, plan, span)));
            }
        };
        Ok(match second {
            Some(second) => Box::new(FirstHalf::new(flow, second)),
            None => flow,
        })
    }

    fn linearised(&self, minimiser: Minimiser<'_>) -> Result<&Linearised, &'static str> {
        self.linearised.get_or_init(|| Linearised::new(&self.setup, minimiser)).as_ref().ok_or(
            "momentum without restarts needs the Hessian's eigenvectors at the minimiser, which are out \
             of reach here (periodic restarts need none)",
        )
    }
}
