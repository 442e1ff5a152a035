//! The multistep method.

use super::definition::{CostModel, DENSE_SPEED, FEWEST_WINDOWS, LEAST_GAIN, SHORTEST_WINDOW};
use super::krylov::SMALLEST_BASIS;
use crate::resolvent::{Resolvent, SolveCosts};
use crate::stepper::Stepper;

/// The states that it holds beside a basis, with those of the run.
const BESIDE_BASIS: usize = 64;
pub(crate) const MULTISTEP_STATES: usize = BESIDE_BASIS + SMALLEST_BASIS;
/// Work for each value to form a difference and to normalise it.
const DIFFERENCE_PASS: f64 = 4.0;
/// The calls for a step of h periods are about the first figure, plus the second times √h without a dense Jacobian.
const MULTISTEP_CALLS: (f64, f64) = (3.0, 1.3);
/// Work for each value in a step beside its calls, and work beside that.
const MULTISTEP_SET_UP: (f64, f64) = (60.0, 5e3);
/// Work for each value in a sample.
const SAMPLE_PASS: f64 = 10.0;
/// A run of fewer periods would hardly get past the loop's first steps and the tests of the step.
const SHORTEST_MULTISTEP_RUN: usize = 256;
/// A dense Jacobian saves at least this many calls in each step.
const DENSE_CALLS: usize = 2;

impl CostModel {
    /// What a product with the Jacobian costs beside its call.
    pub(crate) fn of_difference(&self) -> f64 {
        self.of_work(DIFFERENCE_PASS * self.dimension as f64)
    }

    pub(crate) fn multistep_basis(&self) -> usize {
        self.basis(BESIDE_BASIS).max(SMALLEST_BASIS)
    }

    /// What a step of the multistep method costs beside its calls and products.
    pub(crate) fn of_multistep_set_up(&self) -> f64 {
        self.of_work(MULTISTEP_SET_UP.0 * self.dimension as f64 + MULTISTEP_SET_UP.1)
    }

    pub(crate) fn of_sample(&self) -> f64 {
        self.of_work(SAMPLE_PASS * self.dimension as f64)
    }

    pub(crate) fn of_dense_factor(&self) -> f64 {
        self.of_work(
            (self.dimension as f64).powi(2)
                * (self.dimension as f64 / DENSE_SPEED + DIFFERENCE_PASS),
        )
    }

    /// Whether it keeps a dense Jacobian, in windows of so many `steps` whose GMRES has taken so many `products`.
    pub(crate) fn keeps_jacobian(&self, steps: usize, products: usize) -> bool {
        let saved = products.max(DENSE_CALLS * steps) as f64;
        let factors = Self { unit_cost: self.step, ..*self }.of_dense_factor() * steps as f64;
        self.may_amplify && self.fits_dense() && self.dimension as f64 + factors <= saved
    }

    /// The steps in which a motion of the state's own size turns by about a radian, if a run may be off by this share of it.
    /// A step of order 5 is off by the sixth power of its angle, and a run has some fifty steps or more.
    pub(crate) fn steps_per_radian(share: f64) -> usize {
        (share / 50.0).powf(-1.0 / 6.0).max(4.0) as usize
    }

    /// The products of GMRES in a step of so many `periods`.
    fn products(&self, periods: f64) -> f64 {
        (MULTISTEP_CALLS.1 * (0.5 * self.spread * periods).sqrt()).min(self.dimension as f64)
    }

    fn of_multistep(&self, periods: usize) -> f64 {
        let is_dense = self.keeps_jacobian(Self::steps_per_radian(self.tolerance), 0);
        let products = if is_dense { 0.0 } else { self.products(periods as f64) };
        let product = self.of_batch(1)
            + self.of_difference()
            + self.of_orthogonalising(products as usize / 2);
        let events = if self.has_events { self.of_events() } else { 0.0 };
        MULTISTEP_CALLS.0 * self.of_batch(1)
            + products * product
            + self.of_multistep_set_up()
            + events
    }

    /// The fewest periods worth a step of the multistep method. Kinks are located on eight nodes.
    pub(crate) fn shortest_multistep(&self) -> usize {
        let least = if self.has_events { 2 * SHORTEST_WINDOW } else { 4 };
        self.break_even(least, |periods| LEAST_GAIN * self.of_multistep(periods)) / self.period
    }

    pub(crate) fn multistep_pays(&self) -> bool {
        let periods = self.steps / self.period;
        periods >= SHORTEST_MULTISTEP_RUN && periods / FEWEST_WINDOWS >= self.shortest_multistep()
    }

    fn solve_costs(fine: &dyn Stepper) -> SolveCosts {
        fine.resolvent()
            .and_then(Resolvent::costs)
            .unwrap_or(SolveCosts::new(f64::INFINITY, f64::INFINITY))
    }

    /// Whether the step's resolvent saves GMRES more than it costs, at this `shift`. A factor serves about eight steps, with
    /// four solves in each. A user who gives one knows best.
    pub(crate) fn factors_pay(&self, fine: &dyn Stepper, shift: f64) -> bool {
        let SolveCosts { factor, solve } = Self::solve_costs(fine);
        let is_cheaper = factor / 8.0 + 4.0 * (1.0 + solve) < self.products(2.0 * shift);
        self.period == 1 && factor.is_finite() && (is_cheaper || !fine.properties().trusted)
    }

    pub(crate) fn of_factor(&self, fine: &dyn Stepper) -> f64 {
        if fine.properties().trusted { self.of_time(Self::solve_costs(fine).factor) } else { 0.0 }
    }

    pub(crate) fn of_solve(&self, fine: &dyn Stepper) -> f64 {
        if fine.properties().trusted { self.of_time(Self::solve_costs(fine).solve) } else { 0.0 }
    }
}
