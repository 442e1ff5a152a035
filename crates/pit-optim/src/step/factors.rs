//! The Hessian that the steps of a run share, and the limit on its factors.

use std::sync::{Arc, OnceLock};

use crate::terms::{Costs, Curvature, Factor, Problem};

/// A problem's curvature at the origin, which is all of it unless the Hessian varies. Copies share
/// it, so that a sparse matrix is ordered once.
#[derive(Clone, Default)]
pub(crate) struct CurvatureCache {
    curvature: Arc<OnceLock<Option<Arc<dyn Curvature>>>>,
    /// The factor that proved the whole matrix definite, if it is kept for solves.
    pub(crate) proof: Arc<OnceLock<ShiftedFactor>>,
}

/// The factor of `I + H/shift`.
#[derive(Clone)]
pub(crate) struct ShiftedFactor {
    pub(crate) shift: f64,
    pub(crate) factor: Arc<dyn Factor>,
}

impl CurvatureCache {
    /// For a run in which each factor serves only a few solves.
    pub(crate) fn for_few_solves(problem: &Problem<'_>) -> Self {
        let offered = problem.matrix().and_then(|matrix| matrix.curvature_for_few_solves());
        let curvature = offered.map_or_else(OnceLock::new, |known| Some(known).into());
        Self { curvature: curvature.into(), ..Self::default() }
    }

    /// Every call on a cache and its copies must name the same `problem`.
    pub(crate) fn get(&self, problem: &Problem<'_>) -> Option<&Arc<dyn Curvature>> {
        let at_origin = || problem.smooth().curvature(&vec![0.0; problem.dimension()]);
        self.curvature.get_or_init(at_origin).as_ref()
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
