//! Factors of the Hessian, which precondition Newton's equations.

use std::sync::Arc;

use crate::coarse::{factor_memory, is_affordable};
use crate::{Coarse, Curvature, Factor, FactorError, Hessian, Options, Problem};

/// This share of the diagonal is added before factoring. It is far above the rounding of a
/// Cholesky factorisation, so a singular matrix has a factor too. Conjugate gradients take it back.
pub(super) const SHIFT: f64 = 1e-10;
/// The cost in gradients of a factor that a term calls cheap.
const CHEAP: f64 = 20.0;

pub(crate) struct Factors<'a> {
    problem: &'a Problem<'a>,
    memory: usize,
    /// The user asked for no factors.
    matrix_free: bool,
    curvature: Option<Arc<dyn Curvature>>,
    last: Option<Factored>,
}

pub(super) struct Factored {
    free: Vec<bool>,
    shift: f64,
    factor: Box<dyn Factor>,
}

impl<'a> Factors<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, options: &Options) -> Self {
        Self {
            problem,
            memory: factor_memory(options),
            matrix_free: options.coarse == Some(Coarse::Chebyshev),
            curvature: None,
            last: None,
        }
    }

    /// Puts a Hessian that varies at `point`.
    pub(super) fn move_to(&mut self, point: &[f64]) {
        let smooth = self.problem.smooth();
        if self.curvature.is_none() || smooth.facts().hessian == Hessian::Varying {
            (self.curvature, self.last) = (smooth.curvature(point), None);
        }
    }

    /// What a factor on the `free` unknowns costs in gradients, if there can be one.
    pub(super) fn price(&self, free: &[bool]) -> Option<f64> {
        let costs = self.curvature.as_ref().filter(|_| !self.matrix_free)?.costs();
        let (whole, affordable) = (!free.contains(&false), is_affordable(costs, self.memory));
        if !whole && costs.refactors {
            return Some(costs.factor.min(CHEAP));
        }
        (affordable && (whole || self.problem.smooth().anatomy().is_some())).then_some(costs.factor)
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
