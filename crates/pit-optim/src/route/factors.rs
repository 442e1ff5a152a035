//! Which factorisations are worth their memory and time.

use super::thresholds::{
    CHEAP_FACTOR, DEAR_FACTOR, DEAREST_FACTOR, DEFAULT_FACTOR_MEMORY, FACTORS_AT_ONCE, MEMORY_PARTS,
};
use crate::options::{Coarse, Options};
use crate::step::FactorLimit;
use crate::terms::{Curvature, Problem};

/// The bytes that all factors may take.
pub(super) fn factor_memory(options: &Options) -> usize {
    options.settings.memory.map_or(DEFAULT_FACTOR_MEMORY, |bytes| bytes / MEMORY_PARTS)
}

pub(crate) fn factor_limit(options: &Options) -> FactorLimit {
    FactorLimit { bytes: factor_memory(options) / FACTORS_AT_ONCE, gradients: DEAREST_FACTOR }
}

/// When Newton's equations are solved with a factor.
#[derive(Clone, Copy)]
pub(crate) struct NewtonPolicy {
    /// Absent if the user asked for no factors.
    limit: Option<FactorLimit>,
}

/// What a factor for Newton's equations costs, in gradients.
#[derive(Clone, Copy)]
pub(crate) struct FactorPrice {
    pub(crate) gradients: f64,
    /// Conjugate gradients should get as much without it first.
    pub(crate) dear: bool,
}

impl NewtonPolicy {
    pub(crate) fn new(options: &Options) -> Self {
        Self { limit: (options.coarse != Some(Coarse::Chebyshev)).then(|| factor_limit(options)) }
    }

    /// The price of a factor on the `free` unknowns, if there can be one.
    pub(crate) fn price(
        &self,
        problem: &Problem<'_>,
        curvature: &dyn Curvature,
        free: &[bool],
    ) -> Option<FactorPrice> {
        let (limit, costs, whole) = (self.limit?, curvature.costs(), !free.contains(&false));
        let gradients = if !whole && costs.refactors {
            costs.factor.min(CHEAP_FACTOR)
        } else if limit.allows(costs) && (whole || problem.matrix().is_some()) {
            costs.factor
        } else {
            return None;
        };
        Some(FactorPrice { gradients, dear: gradients > DEAR_FACTOR })
    }
}
