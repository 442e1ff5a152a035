//! Which factorisations are worth their memory and time.

use super::thresholds::{
    CHEAP_FACTOR, COSTLIEST_FACTOR, DEFAULT_FACTOR_MEMORY, EXPENSIVE_FACTOR, FACTORS_AT_ONCE,
    FEWEST_COARSENED, FORMED_FACTOR, MEMORY_PARTS, MOST_ORDERED, SOLVE_BY_SPACES,
};
use crate::options::{Coarse, Options, Strategy};
use crate::step::FactorLimit;
use crate::terms::{Coarsening, Costs, Curvature, Problem};

/// The bytes that all factors may take.
pub(crate) fn factor_memory(options: &Options) -> usize {
    options.settings.memory.map_or(DEFAULT_FACTOR_MEMORY, |bytes| bytes / MEMORY_PARTS)
}

pub(crate) fn factor_limit(options: &Options) -> FactorLimit {
    FactorLimit { bytes: factor_memory(options) / FACTORS_AT_ONCE, gradients: COSTLIEST_FACTOR }
}

/// When Newton's equations are solved with a factor.
#[derive(Clone, Copy)]
pub(crate) struct NewtonPolicy {
    /// Absent if the user asked for no factors.
    limit: Option<FactorLimit>,
    /// The run chooses its own coarse level, so coarser spaces may stand in for them.
    is_auto: bool,
}

/// What a factor for Newton's equations costs, in gradients.
#[derive(Clone, Copy)]
pub(crate) struct FactorCost {
    pub(crate) gradients: f64,
    /// Conjugate gradients should get as much without it first.
    pub(crate) is_expensive: bool,
}

impl NewtonPolicy {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            limit: (options.coarse != Some(Coarse::Chebyshev)).then(|| factor_limit(options)),
            is_auto: options.strategy == Strategy::Auto,
        }
    }

    fn has_spaces(&self, problem: &Problem<'_>) -> bool {
        self.is_auto
            && problem.mesh().is_none()
            && problem.multilevel().is_some_and(|term| term.coarsens_by() == Coarsening::Space)
    }

    /// Whether a matrix's coarser spaces are tried before its factor, which has these `costs`.
    pub(crate) fn tries_spaces(
        &self,
        problem: &Problem<'_>,
        costs: impl FnOnce() -> Option<Costs>,
    ) -> bool {
        let one_factor_wins = || {
            problem.is_linear()
                && problem.dimension() < MOST_ORDERED
                && costs()
                    .is_some_and(|costs| costs.factor <= SOLVE_BY_SPACES && self.allows(costs))
        };
        self.has_spaces(problem) && problem.dimension() >= FEWEST_COARSENED && !one_factor_wins()
    }

    fn allows(&self, costs: Costs) -> bool {
        self.limit.is_some_and(|limit| limit.allows(costs))
    }

    /// The cost of a factor on the `free` unknowns, if there can be one.
    pub(crate) fn cost(
        &self,
        problem: &Problem<'_>,
        curvature: &dyn Curvature,
        free: &[bool],
    ) -> Option<FactorCost> {
        let (limit, costs, whole) = (self.limit?, curvature.costs(), !free.contains(&false));
        let gradients = if !whole && costs.refactors {
            // A Hessian that varies is formed anew for each factor.
            let is_formed_anew = self.is_auto && !problem.is_quadratic();
            costs.factor.min(if is_formed_anew { FORMED_FACTOR } else { CHEAP_FACTOR })
        } else if limit.allows(costs) && (whole || problem.matrix().is_some()) {
            costs.factor
        } else {
            return None;
        };
        Some(FactorCost {
            gradients,
            is_expensive: gradients > EXPENSIVE_FACTOR && !self.has_spaces(problem),
        })
    }
}
