//! A rough solution of Newton's equations on the free unknowns, by conjugate gradients that end early (Nocedal and
//! Wright, Numerical Optimization, 2006, section 7.1).

use pit_core::Control;
use pit_core::support::{dot, norm};
use pit_linalg::internal::{ConjugateGradients, sum_parts};

use crate::minimize::abort::{Abort, poll};
use crate::newton::{Factored, Factors};
use crate::route::{CYCLES_BEFORE_FACTOR, FEWEST_ITERATIONS};
use crate::terms::prox::Face;
use crate::terms::{Coarsening, Hessian, Multilevel, Preconditioned, Problem};

/// Without a factor to turn to, the iterations end here, and the next cycle goes on.
const MOST_ITERATIONS: f64 = 100.0;
/// With one, they only take back its shift.
const FACTORED_ITERATIONS: f64 = 8.0;
const FACTORED_REDUCTION: f64 = 1e-9;
/// Adding this multiple of ‖residual‖/‖u‖ to the diagonal keeps a correction within ten times ‖u‖, and costs
/// nothing near the minimiser (Levenberg).
const DAMPING: f64 = 0.1;
/// A curvature below this share of L may be rounding.
const FLAT: f64 = 1e-13;
/// The same for a product through data, whose error is about the square of the rounding.
const FLAT_DATA: f64 = 1e-22;

pub(super) struct Correction<'a> {
    problem: &'a Problem<'a>,
    factors: Factors<'a>,
    /// Columns are often dependent, so their corrections are damped. That would spoil a grid's smooth modes.
    is_damped: bool,
    /// The equations have proved too hard without a factor.
    pub(super) needs_factor: bool,
    pub(super) vectors: Vectors<'a>,
}

pub(super) struct Vectors<'a> {
    control: Control<'a>,
    /// The least curvature that is trusted.
    pub(super) flat: f64,
    /// Its solution is the correction.
    pub(super) method: ConjugateGradients,
    /// Taken since the caller last cleared it.
    pub(super) iterations: usize,
}

impl<'a> Correction<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        term: &dyn Multilevel,
        factors: Factors<'a>,
        control: Control<'a>,
    ) -> Self {
        let method = ConjugateGradients::new(vec![0.0; problem.dimension()]);
        let share = if term.coarsens_by() == Coarsening::Columns { FLAT_DATA } else { FLAT };
        let flat = problem.least_eigenvalue().map_or(share * term.lipschitz_bound(), |_| 0.0);
        let is_damped = term.coarsens_by() != Coarsening::Space;
        let vectors = Vectors { control, flat, method, iterations: 0 };
        Self { problem, factors, is_damped, needs_factor: false, vectors }
    }

    /// Gains this many `digits`. It uses the `hessian`'s own preconditioner until a factor would have been
    /// cheaper, and returns whether that was enough.
    pub(super) fn solve(
        &mut self,
        point: &[f64],
        hessian: &dyn Preconditioned,
        face: &Face<'_>,
        digits: f64,
    ) -> Result<bool, Abort> {
        let Self { problem, factors, vectors, .. } = self;
        let residual = norm(&face.residual);
        let caution = DAMPING * residual / norm(point);
        let damping = if self.is_damped && caution.is_finite() { caution } else { 0.0 };
        vectors.method.reset(&face.residual);
        let precondition =
            &|residual: &[f64], solution: &mut [f64]| hessian.precondition(residual, solution);
        let unfactored = Equations {
            hessian,
            damping,
            caution,
            precondition,
            enough: 0.1_f64.powf(digits) * residual,
        };
        let tries_spaces = !self.needs_factor && factors.tries_spaces(&face.free);
        let tried = if tries_spaces { CYCLES_BEFORE_FACTOR * digits } else { 0.0 };
        if vectors.iterate(unfactored, tried)? {
            return Ok(true);
        }
        let is_known = problem.smooth().facts().hessian != Hessian::Bounded;
        let cost = is_known.then(|| {
            factors.move_to(point);
            factors.cost(&face.free)
        });
        let Some(cost) = cost.flatten() else {
            return vectors.iterate(unfactored, MOST_ITERATIONS).map(|_| true);
        };
        let most = cost.gradients / hessian.cost() - tried;
        if !self.needs_factor && most >= FEWEST_ITERATIONS && vectors.iterate(unfactored, most)? {
            return Ok(true);
        }
        let diagonal = hessian.diagonal();
        let Ok(factored) = factors.factor(&face.free, &diagonal, damping) else {
            return vectors.iterate(unfactored, MOST_ITERATIONS).map(|_| true);
        };
        self.needs_factor = true;
        let precondition = &|residual: &[f64], solution: &mut [f64]| {
            if damping > 0.0 {
                factored.solve_damped(residual, solution);
            } else {
                factored.solve(&diagonal, residual, solution);
            }
        };
        let enough = FACTORED_REDUCTION * residual;
        vectors.iterate(Equations { precondition, enough, ..unfactored }, FACTORED_ITERATIONS)?;
        Ok(false)
    }

    /// The factor of the last solve, if it had one.
    pub(super) fn factored(&self, face: &Face<'_>) -> Option<&Factored> {
        self.factors.last_for(&face.free).filter(|_| self.needs_factor)
    }
}

#[derive(Clone, Copy)]
struct Equations<'a> {
    hessian: &'a dyn Preconditioned,
    damping: f64,
    /// The damping of a flat direction.
    caution: f64,
    precondition: &'a dyn Fn(&[f64], &mut [f64]),
    /// The residual's norm at which the iterations end.
    enough: f64,
}

impl Vectors<'_> {
    /// Goes on for at `most` so many iterations. False if they were too few.
    fn iterate(&mut self, equations: Equations<'_>, most: f64) -> Result<bool, Abort> {
        let Equations { hessian, damping, caution, precondition, enough } = equations;
        let method = &mut self.method;
        method.slope = None;
        for _ in 0..most.ceil() as usize {
            poll(self.control)?;
            let slope = method.turn(precondition);
            let energy =
                method.curvature(|search, product| hessian.apply(search, product), damping);
            // A direction with no curvature but rounding has no end, so it is damped and the last.
            let squared = sum_parts(&mut method.search, 1, |_, part| dot(part, part));
            let is_flat = energy <= self.flat * squared;
            let length = slope / if is_flat { energy.max(0.0) + caution * squared } else { energy };
            if !(length > 0.0 && length.is_finite()) {
                return Ok(true);
            }
            self.iterations += 1;
            if method.advance(length, 1.0, enough) <= 1.0 || is_flat {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
