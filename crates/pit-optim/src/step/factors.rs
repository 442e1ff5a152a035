//! The Hessian that the steps of a run share, and the limit on its factors.

use std::sync::{Arc, OnceLock};

use crate::terms::{Costs, Curvature, Problem};

/// A problem's curvature at the origin, which is all of it unless the Hessian varies. Copies share
/// it, so that a sparse matrix is ordered once.
#[derive(Clone, Default)]
pub(crate) struct CurvatureCache(Arc<OnceLock<Option<Arc<dyn Curvature>>>>);

impl CurvatureCache {
    /// Every call on a cache and its copies must name the same `problem`.
    pub(crate) fn get(&self, problem: &Problem<'_>) -> Option<&Arc<dyn Curvature>> {
        let at_origin = || problem.smooth().curvature(&vec![0.0; problem.dimension()]);
        self.0.get_or_init(at_origin).as_ref()
    }
}

/// The most that one whole factor may cost.
#[derive(Clone, Copy)]
pub(crate) struct FactorLimit {
    pub(crate) bytes: usize,
    pub(crate) gradients: f64,
}

impl FactorLimit {
    pub(crate) fn allows(&self, costs: Costs) -> bool {
        costs.bytes <= self.bytes && costs.factor <= self.gradients
    }
}
