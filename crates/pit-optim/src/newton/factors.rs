//! Factors of the Hessian, which precondition Newton's equations.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use pit_core::support::{Random, add_scaled, dot, norm};

use crate::options::Options;
use crate::route::{FactorCost, NewtonPolicy};
use crate::step::{CurvatureCache, ShiftedFactor};
use crate::terms::{Curvature, FactorError, Hessian, Preconditioned, Problem};

/// This share of the diagonal is added before factoring. It is far above the rounding of a
/// Cholesky factorisation, so a singular matrix has a factor too. Conjugate gradients take it back.
const SHIFT: f64 = 1e-10;
/// Each shrinks a direction by the ratio of the shift to its eigenvalue, and leaves one that is far below.
const INVERSE_ITERATIONS: usize = 5;
/// A random vector has less than this along a given direction in one of 100,000 cases.
const DIED_OUT: f64 = 3e-6;
/// A curvature of this share of the diagonal is what the rounding of a null vector itself gives.
const SINGULAR: f64 = 4.0 * f64::EPSILON * f64::EPSILON;
/// Along nearly dependent columns the loss has a slope of at most 1e-7 of the loads. An l1 weight of this share
/// outweighs that a hundredfold.
const NEGLIGIBLE_L1: f64 = 1e-5;

pub(crate) struct Factors<'a> {
    problem: &'a Problem<'a>,
    cache: CurvatureCache,
    policy: NewtonPolicy,
    curvature: Option<Arc<dyn Curvature>>,
    last: Option<Factored>,
    /// Since the last long step, the equations have met a direction of next to no curvature.
    pub(super) has_met_flat: Rc<Cell<bool>>,
    /// In the last round an unknown was held whose slope is only rounding. Its column may be nearly dependent.
    pub(super) is_undecided: bool,
}

pub(crate) struct Factored {
    free: Vec<bool>,
    shifted: ShiftedFactor,
}

impl<'a> Factors<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, cache: CurvatureCache, options: &Options) -> Self {
        Self {
            problem,
            cache,
            policy: NewtonPolicy::new(options),
            curvature: None,
            last: None,
            has_met_flat: Rc::default(),
            is_undecided: false,
        }
    }

    /// Puts a Hessian that varies at `point`.
    pub(crate) fn move_to(&mut self, point: &[f64]) {
        let smooth = self.problem.smooth();
        if smooth.facts().hessian == Hessian::Varying {
            self.curvature = smooth.curvature(point);
            self.last = None;
        } else {
            self.curvature = self.cache.get(self.problem).cloned();
        }
    }

    /// Whether the problem is a linear system whose matrix has proved far from singular.
    pub(super) fn is_definite(&self) -> bool {
        self.cache.proof.get().is_some()
    }

    /// Whether the Hessian at `point` shows signs of an eigenvalue that is not zero, but too small for it to tell.
    /// That matters only where two coefficients are free to grow huge and cancel, which l1 forbids.
    pub(crate) fn is_nearly_singular(&self, point: &[f64]) -> bool {
        let has_free_pair = || {
            let Some((pieces, rows)) = self.problem.pieces().zip(self.problem.linearisation(point))
            else {
                return true;
            };
            let is_free = |&at: &usize| {
                let (piece, load) = (pieces.piece(at), rows.loads[at]);
                rows.diagonal[at] > 0.0 && piece.above.min(piece.below) <= NEGLIGIBLE_L1 * load
            };
            (0..point.len()).filter(is_free).nth(1).is_some()
        };
        self.has_tiny_eigenvalue(point) && has_free_pair()
    }

    /// The last factor finds one by inverse iteration.
    fn has_tiny_eigenvalue(&self, point: &[f64]) -> bool {
        if self.is_undecided {
            return true;
        }
        let Some(Factored { free, shifted }) = &self.last else { return self.has_met_flat.get() };
        let mut random = Random::new(0, 0);
        let mut probe: Vec<f64> =
            free.iter().map(|&free| f64::from(free) * (random.uniform() - 0.5)).collect();
        for _ in 0..INVERSE_ITERATIONS {
            shifted.factor.solve(&mut probe);
            if norm(&probe) < DIED_OUT {
                return false;
            }
        }
        // Products through the data take out what the factor's rounding has left of other directions.
        let Some(rows) = self.problem.linearisation(point) else { return false };
        let mut product = vec![0.0; probe.len()];
        for _ in 0..INVERSE_ITERATIONS {
            rows.hessian.apply(&probe, &mut product);
            let size: f64 =
                rows.diagonal.iter().zip(&probe).map(|(entry, part)| entry * part * part).sum();
            if dot(&probe, &product) <= SINGULAR * size {
                return false;
            }
            product
                .iter_mut()
                .zip(free)
                .for_each(|(value, &free)| *value *= f64::from(free) / shifted.shift);
            shifted.factor.solve(&mut product);
            add_scaled(&mut probe, -1.0, &product);
        }
        norm(&probe) >= DIED_OUT
    }

    /// The factor that the test of convexity has left, if it serves the `free` unknowns.
    fn proof(&self, free: &[bool]) -> Option<&ShiftedFactor> {
        self.cache.proof.get().filter(|_| !free.contains(&false))
    }

    /// Whether coarser spaces come before a factor on the `free` unknowns.
    pub(crate) fn tries_spaces(&self, free: &[bool]) -> bool {
        let costs = || Some(self.cache.get(self.problem)?.costs());
        self.proof(free).is_none() && self.policy.tries_spaces(self.problem, costs)
    }

    /// The Hessian with its coarser spaces, if they come first.
    pub(super) fn spaces(
        &self,
        point: &[f64],
        free: &[bool],
    ) -> Option<Box<dyn Preconditioned + 'a>> {
        let term = self.problem.multilevel().filter(|_| self.tries_spaces(free))?;
        Some(term.on_face(point, free))
    }

    /// What a factor on the `free` unknowns costs, if there can be one.
    pub(crate) fn cost(&self, free: &[bool]) -> Option<FactorCost> {
        if self.proof(free).is_some() {
            return Some(FactorCost { gradients: 0.0, is_expensive: false });
        }
        self.policy.cost(self.problem, self.curvature.as_deref()?, free)
    }

    /// The last factor, if it is one on the `free` unknowns.
    pub(crate) fn last_for(&self, free: &[bool]) -> Option<&Factored> {
        self.last.as_ref().filter(|last| last.free == free)
    }

    /// The factor on the `free` unknowns of a Hessian with this `diagonal`, plus at least the `damping`.
    pub(crate) fn factor(
        &mut self,
        free: &[bool],
        diagonal: &[f64],
        damping: f64,
    ) -> Result<&Factored, FactorError> {
        let shift = SHIFT * diagonal.iter().copied().fold(0.0, f64::max);
        // A matrix that is known to be definite needs none to speak of.
        let shift =
            self.problem.least_eigenvalue().map_or(shift, |least| SHIFT * least).max(damping);
        let varies = self.problem.smooth().facts().hessian == Hessian::Varying;
        let serves = |last: &Factored| last.free == free && (varies || last.shifted.shift == shift);
        if let Some(last) = self.last.take().filter(serves) {
            return Ok(self.last.insert(last));
        }
        let shifted = match self.proof(free) {
            Some(proof) => proof.clone(),
            None => {
                let curvature = self.curvature.as_ref().ok_or(FactorError::TooLarge)?;
                let factor =
                    curvature.factor(1.0 / shift, free.contains(&false).then_some(free))?;
                ShiftedFactor { shift, factor: factor.into() }
            }
        };
        Ok(self.last.insert(Factored { free: free.to_vec(), shifted }))
    }
}

impl Factored {
    /// The solution with the shift left in.
    pub(crate) fn solve_damped(&self, residual: &[f64], solution: &mut [f64]) {
        let ShiftedFactor { shift, factor } = &self.shifted;
        solution.iter_mut().zip(residual).for_each(|(to, value)| *to = value / shift);
        factor.solve(solution);
    }

    /// About `H⁻¹ residual`, for a Hessian with this `diagonal`. The weights undo the shift for the
    /// rows that it would drown.
    pub(crate) fn solve(&self, diagonal: &[f64], residual: &[f64], solution: &mut [f64]) {
        let ShiftedFactor { shift, factor } = &self.shifted;
        let weigh = |vector: &mut [f64]| {
            for ((value, entry), &free) in vector.iter_mut().zip(diagonal).zip(&self.free) {
                *value = if free { *value * (1.0 / shift + 1.0 / entry).sqrt() } else { 0.0 };
            }
        };
        solution.copy_from_slice(residual);
        weigh(solution);
        factor.solve(solution);
        weigh(solution);
    }
}
