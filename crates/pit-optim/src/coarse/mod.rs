//! Coarse steps, and the choice among them.

mod active_set;
mod first_half;
mod implicit;
mod linearised;
mod modal;
mod model;
mod response;

use std::sync::{Arc, OnceLock};

pub(crate) use first_half::{FirstHalf, SecondHalf};
pub(crate) use implicit::{Implicit, Scheme};
use linearised::Linearised;
pub(crate) use modal::{LONGEST_BLIND, Modal};
pub(crate) use model::Model;
use pit_core::{Algorithm, Chebyshev, Guess, Relaxation, Settings, StepError, Stepper};

use crate::methods::ProximalGradient;
use crate::spectrum::Spectrum;
use crate::{Coarse, Costs, Curvature, Hessian, Options, Problem};

/// Bytes for factors when the user sets no limit.
const DEFAULT_MEMORY: usize = 4 << 30;
/// Gradients that a factorisation may cost. Beyond it, as on large 3D meshes, fill-in has won.
const DEAREST_FACTOR: f64 = 5000.0;
/// About the solves of a run with implicit coarse steps. If they and the factors cost more than the
/// loop, Chebyshev steps are the better choice.
const TYPICAL_SOLVES: f64 = 512.0;
/// A nonlinear problem changes fastest at its start, so the loop takes one in this many steps first:
/// for a varying Hessian, and for one whose active set alone changes.
const LEAD_IN_SHARE: [usize; 2] = [16, 64];
/// A Chebyshev step's stages overshoot a kink or a bound, the more the longer it is.
const LONGEST_CONSTRAINED_CHEBYSHEV: usize = 64;

/// The bytes that factors may take.
pub(crate) fn factor_memory(options: &Options) -> usize {
    options.settings.memory.map_or(DEFAULT_MEMORY, |bytes| bytes / 2)
}

/// Whether a few whole factors fit into `memory` and are worth their time.
pub(crate) fn is_affordable(costs: Costs, memory: usize) -> bool {
    costs.bytes <= memory / 3 && costs.factor <= DEAREST_FACTOR
}

/// How some steps move along the gradient flow: they multiply a component of small stiffness
/// `z = sλ` by `1 − distance · z + bend · z²`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Travel {
    pub(crate) distance: f64,
    pub(crate) bend: f64,
}

impl Travel {
    pub(crate) const EXPLICIT_STEP: Self = Self { distance: 1.0, bend: 0.0 };
    pub(crate) const IMPLICIT_STEP: Self = Self { distance: 1.0, bend: 1.0 };

    pub(crate) fn repeated(self, times: usize) -> Self {
        let times = times as f64;
        let pairs = 0.5 * times * (times - 1.0);
        Self {
            distance: times * self.distance,
            bend: times * self.bend + pairs * self.distance.powi(2),
        }
    }
}

/// A problem with a step size, and the set-up that all its steppers share.
pub(crate) struct Setting<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) step_size: f64,
    pub(crate) spectrum: Spectrum,
    /// The user's choice.
    pub(crate) coarse: Option<Coarse>,
    /// Bytes that factors may take.
    pub(crate) memory: usize,
    /// The steps that set-up can be spread over.
    pub(crate) horizon: usize,
    gradient: ProximalGradient<'a>,
    curvature: OnceLock<Option<Arc<dyn Curvature>>>,
    linearised: OnceLock<Option<Linearised>>,
}

impl<'a> Setting<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        step_size: f64,
        spectrum: Spectrum,
        options: &Options,
    ) -> Self {
        Self {
            problem,
            step_size,
            spectrum,
            coarse: options.coarse,
            memory: factor_memory(options),
            horizon: usize::MAX,
            gradient: ProximalGradient::new(problem, step_size, spectrum),
            curvature: OnceLock::new(),
            linearised: OnceLock::new(),
        }
    }

    /// The proximal gradient step.
    pub(crate) fn gradient(&self) -> &ProximalGradient<'a> {
        &self.gradient
    }

    /// The curvature at the origin, which is all of it unless the Hessian varies.
    pub(crate) fn curvature(&self) -> Option<&Arc<dyn Curvature>> {
        let at_origin = || self.problem.smooth().curvature(&vec![0.0; self.problem.dimension()]);
        self.curvature.get_or_init(at_origin).as_ref()
    }

    /// The curvature, if it is affordable to factor.
    pub(crate) fn factorable(&self) -> Option<&Arc<dyn Curvature>> {
        self.curvature().filter(|curvature| is_affordable(curvature.costs(), self.memory))
    }

    fn linearised(&self) -> Option<&Linearised> {
        self.linearised.get_or_init(|| Linearised::new(self)).as_ref()
    }

    /// Whether g can take part in the implicit solves.
    pub(crate) fn can_solve_jointly(&self) -> bool {
        self.problem.separable().is_some() && self.curvature().is_some_and(|c| c.costs().refactors)
    }

    fn choice(&self) -> Coarse {
        self.coarse.unwrap_or_else(|| {
            let Some(curvature) = self.factorable() else { return Coarse::Chebyshev };
            let (costs, varying) =
                (curvature.costs(), self.problem.smooth().facts().hessian == Hessian::Varying);
            let factorings = if varying { TYPICAL_SOLVES } else { 1.0 };
            if factorings * costs.factor + TYPICAL_SOLVES * costs.solve > self.horizon as f64 {
                Coarse::Chebyshev
            } else if self.problem.proximable().is_none() || self.can_solve_jointly() {
                Coarse::Sdirk
            } else {
                Coarse::Implicit
            }
        })
    }

    /// A step along the gradient flow that stands for `span` fine steps, which `travel` so far.
    pub(crate) fn flow(
        &self,
        span: usize,
        travel: Travel,
    ) -> Result<Box<dyn Stepper + '_>, StepError> {
        let scheme = match self.choice() {
            Coarse::Chebyshev if travel.distance * self.step_size * self.spectrum.radius > 1e13 => {
                return Err("a Chebyshev step this long would have millions of stages".into());
            }
            Coarse::Chebyshev => {
                return Ok(Box::new(Chebyshev::with_length(
                    self.gradient(),
                    span,
                    travel.distance,
                )));
            }
            Coarse::Implicit => Scheme::euler(false),
            Coarse::Sdirk => Scheme::sdirk(travel, self.can_solve_jointly()),
        };
        let usable = if scheme.joint { self.curvature() } else { self.factorable() };
        let curvature = usable.ok_or("the Hessian is unknown, or its factor would be too large")?;
        Ok(Box::new(Implicit::new(self, curvature, scheme, travel.distance * self.step_size)?))
    }

    /// Fills in the relaxation and the coarsening that [`flow`](Self::flow) needs, and takes the
    /// factors' share out of the memory.
    pub(crate) fn tune(&self, settings: &mut Settings, steps: usize) {
        let (choice, constrained) = (self.choice(), self.problem.proximable().is_some());
        if choice != Coarse::Chebyshev {
            let factors =
                self.curvature().map_or(0, |curvature| curvature.costs().bytes.saturating_mul(3));
            settings.memory = settings.memory.map(|bytes| bytes - factors.min(self.memory));
        }
        if constrained && choice != Coarse::Sdirk && settings.algorithm == Algorithm::Mgrit {
            settings.relaxation.get_or_insert(Relaxation::Fcf);
        }
        let automatic = settings.coarsening.is_empty() && settings.guess == Guess::Coarse;
        let fresh = settings.first_step + settings.lead_in == 0;
        if automatic && fresh && choice == Coarse::Sdirk && !self.problem.is_linear() {
            settings.lead_in = steps / LEAD_IN_SHARE[usize::from(self.problem.is_quadratic())];
        }
        let long = steps > 128 * LONGEST_CONSTRAINED_CHEBYSHEV;
        if constrained && choice == Coarse::Chebyshev && long && settings.coarsening.is_empty() {
            settings.coarsening = vec![LONGEST_CONSTRAINED_CHEBYSHEV];
        }
    }
}
