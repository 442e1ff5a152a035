//! A problem with a step size.

use std::sync::Arc;

use pit_core::Properties;

use super::factors::{CurvatureCache, FactorLimit};
use super::gradient::ProximalGradient;
use crate::terms::{Curvature, Problem, Spectrum};

/// What all steppers of a run are built from. It decides nothing.
pub(crate) struct Setup<'a> {
    pub(crate) problem: &'a Problem<'a>,
    pub(crate) step_size: f64,
    pub(crate) spectrum: Spectrum,
    pub(crate) gradient: ProximalGradient<'a>,
    pub(crate) cache: CurvatureCache,
    limit: FactorLimit,
}

impl<'a> Setup<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        cache: CurvatureCache,
        step_size: f64,
        spectrum: Spectrum,
        limit: FactorLimit,
    ) -> Self {
        let gradient = ProximalGradient::new(problem, step_size, spectrum);
        Self { problem, step_size, spectrum, gradient, cache, limit }
    }

    /// The curvature at the origin.
    pub(crate) fn curvature(&self) -> Option<&Arc<dyn Curvature>> {
        self.cache.get(self.problem)
    }

    /// The same, if a whole factor is within the limit.
    pub(crate) fn factorable(&self) -> Option<&Arc<dyn Curvature>> {
        self.curvature().filter(|curvature| self.limit.allows(curvature.costs()))
    }

    /// Those of a method's step on a problem with a term h. It contracts in a norm of its own.
    pub(crate) fn properties_with_rows(&self) -> Properties {
        let mut properties = Properties::default();
        (properties.autonomous, properties.stable) = (true, !self.spectrum.is_indefinite());
        properties.trusted = self.problem.is_trusted();
        properties
    }

    /// Whether a factor of so many `bytes` is within the limit.
    pub(crate) fn has_room_for(&self, bytes: usize) -> bool {
        bytes <= self.limit.bytes
    }

    /// Whether g can take part in implicit solves.
    pub(crate) fn can_solve_jointly(&self) -> bool {
        self.problem.separable().is_some() && self.curvature().is_some_and(|c| c.costs().refactors)
    }
}
