//! Factors of the Hessian, which precondition Newton's equations.

use std::sync::Arc;

use crate::options::Options;
use crate::route::{FactorPrice, NewtonPolicy};
use crate::step::CurvatureCache;
use crate::terms::{Curvature, Factor, FactorError, Hessian, Problem};

/// This share of the diagonal is added before factoring. It is far above the rounding of a
/// Cholesky factorisation, so a singular matrix has a factor too. Conjugate gradients take it back.
pub(super) const SHIFT: f64 = 1e-10;

pub(crate) struct Factors<'a> {
    problem: &'a Problem<'a>,
    cache: CurvatureCache,
    policy: NewtonPolicy,
    curvature: Option<Arc<dyn Curvature>>,
    last: Option<Factored>,
}

pub(super) struct Factored {
    free: Vec<bool>,
    shift: f64,
    factor: Box<dyn Factor>,
}

impl<'a> Factors<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, cache: CurvatureCache, options: &Options) -> Self {
        Self { problem, cache, policy: NewtonPolicy::new(options), curvature: None, last: None }
    }

    /// Puts a Hessian that varies at `point`.
    pub(super) fn move_to(&mut self, point: &[f64]) {
        let smooth = self.problem.smooth();
        if smooth.facts().hessian == Hessian::Varying {
            self.curvature = smooth.curvature(point);
            self.last = None;
        } else {
            self.curvature = self.cache.get(self.problem).cloned();
        }
    }

    /// What a factor on the `free` unknowns costs, if there can be one.
    pub(super) fn price(&self, free: &[bool]) -> Option<FactorPrice> {
        self.policy.price(self.problem, self.curvature.as_deref()?, free)
    }

    pub(super) fn factor(&mut self, free: &[bool], shift: f64) -> Result<&Factored, FactorError> {
        let varies = self.problem.smooth().facts().hessian == Hessian::Varying;
        let serves = |last: &Factored| last.free == free && (varies || last.shift == shift);
        let factored = match self.last.take().filter(serves) {
            Some(last) => last,
            None => {
                let curvature = self.curvature.as_ref().ok_or(FactorError::TooLarge)?;
                let factor =
                    curvature.factor(1.0 / shift, free.contains(&false).then_some(free))?;
                Factored { free: free.to_vec(), shift, factor }
            }
        };
        Ok(self.last.insert(factored))
    }
}

impl Factored {
    /// About `H⁻¹ vector`, for a Hessian with this `diagonal`. The weights undo the shift for the
    /// rows that it would drown.
    pub(super) fn solve(&self, diagonal: &[f64], vector: &mut [f64]) {
        let weigh = |vector: &mut [f64]| {
            for ((value, entry), &free) in vector.iter_mut().zip(diagonal).zip(&self.free) {
                *value = if free { *value * (1.0 / self.shift + 1.0 / entry).sqrt() } else { 0.0 };
            }
        };
        weigh(vector);
        self.factor.solve(vector);
        weigh(vector);
    }
}
