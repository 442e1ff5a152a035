//! Polynomial and rational leaps.

use super::definition::{CostModel, LEAST_GAIN};
use crate::resolvent::SolveCosts;
use crate::stepper::Stepper;

/// A polynomial leap over T steps has about the degree `√(T · spread · this)`. The series falls like `exp(−k²/(T ·
/// spread))`, and this is ln 10⁹, for the default tolerance.
const DEGREE: f64 = 21.0;
/// Work for each value in a step of the recurrence, beside the step itself.
const RECURRENCE_PASS: f64 = 1.5;
/// Work to call a step and to find its weight.
pub(super) const RECURRENCE_CALL: f64 = 60.0;
/// Steps of the recurrence that take as long as beginning a leap, and work beside that.
pub(super) const LEAP_SET_UP: (f64, f64) = (6.0, 2000.0);
/// A leap between kinks also finds the smooth intervals, and may be followed by a back-off to the loop. Its set-up
/// takes this many times as long.
const KINKED_SET_UP: f64 = 2.0;
/// The first leaps between kinks also build a second kernel and their tables, and touch new memory. That
/// takes as long as this many steps, and this much work.
const KINKED_ENTRY: (f64, f64) = (200.0, 4e5);
/// A run must cost this many times as much, since its kinks may be too close for any leap to gain.
const ENTRY_REPAYMENT: f64 = 12.0;
/// The solves of a rational leap, and the work to find its coefficients.
const RATIONAL: (f64, f64) = (30.0, 2e4);
/// Steps that it may take to learn what a factor costs. A leap that is cheaper does not ask.
const ANALYSIS: f64 = 400.0;
/// A leap between kinks keeps its recurrence in this many bytes, which a last-level cache can about hold,
/// or in this many states if that is more. With fewer it could not gain much.
const HISTORY: (usize, usize) = (48 << 20, 128);

impl CostModel {
    /// What a step of the recurrence costs beside the step itself.
    pub(crate) fn of_recurrence(&self) -> f64 {
        self.of_work(RECURRENCE_PASS * self.dimension as f64 + RECURRENCE_CALL)
    }

    pub(crate) fn of_leap_set_up(&self) -> f64 {
        let plain = LEAP_SET_UP.0 * self.of_recurrence() + self.of_work(LEAP_SET_UP.1);
        if self.kinked { KINKED_SET_UP * plain } else { plain }
    }

    fn of_polynomial(&self, periods: usize) -> f64 {
        let degree = (DEGREE * self.spread * periods as f64).sqrt().min(periods as f64);
        degree * (self.of_batch(1) + self.of_recurrence()) + self.of_leap_set_up()
    }

    /// In steps.
    pub(crate) fn shortest_leap(&self) -> usize {
        self.break_even(4, |periods| LEAST_GAIN * self.of_polynomial(periods))
    }

    pub(crate) fn leaps_pay(&self) -> bool {
        let steps = self.steps;
        let entry = if self.kinked { KINKED_ENTRY.0 + self.of_work(KINKED_ENTRY.1) } else { 0.0 };
        steps >= self.shortest_leap() && steps as f64 >= ENTRY_REPAYMENT * entry
    }

    /// The cost of a rational leap over so many `periods`, if it beats the polynomial one.
    pub(crate) fn of_rational(&self, fine: &dyn Stepper, periods: usize) -> Option<f64> {
        let all = Self { unit_cost: self.step, ..*self };
        let polynomial = all.of_polynomial(periods);
        let SolveCosts { factor, solve } =
            fine.resolvent().filter(|_| polynomial > ANALYSIS)?.costs()?;
        let cost = factor + RATIONAL.0 * (solve + all.of_recurrence()) + all.of_work(RATIONAL.1);
        (cost < polynomial).then_some(cost)
    }

    /// The steps of the recurrence that a leap between kinks may keep.
    pub(crate) fn history(&self) -> usize {
        let state = 8 * (self.dimension + 16);
        (HISTORY.0 / state).max(HISTORY.1).min(self.memory / 3 / state)
    }
}
