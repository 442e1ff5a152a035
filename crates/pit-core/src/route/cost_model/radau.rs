//! Collocation at eight nodes.

use super::definition::{
    CostModel, DENSE_SPEED, FEWEST_WINDOWS, LANE_GAIN, NODES, SHORTEST_WINDOW,
};
use crate::resolvent::Resolvent;
use crate::stepper::Stepper;

/// The batches of a window with a blended iteration or with Newton's.
const BLENDED_BATCHES: f64 = 14.0;
const NEWTON_BATCHES: f64 = 9.0;
/// Order 15 takes fewer calls than order 5 below about this tolerance, unless a window costs more than so many steps. That
/// is so for a dense Jacobian of some 250 values. `cargo xtask bench --only closures` has steps on both sides.
const RADAU: (f64, f64) = (1e-6, 1000.0);
/// The states of a window. Most are the history of Anderson's acceleration.
const RADAU_STATES: usize = 512;
/// Work for each value of a batch, most of it Anderson's acceleration.
const BATCH_PASS: f64 = 12.0;
/// Work to lay out a window.
const WINDOW_SET_UP: f64 = 2e4;
/// Operations over n² for a solve with a Jacobian's Hessenberg form at all nodes.
const DENSE_SOLVE: f64 = 80.0;

/// How collocation corrects its nodes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Correction {
    /// With the stepper's own factor.
    Factored(f64),
    /// With a dense Jacobian from differences.
    Dense,
}

impl CostModel {
    /// What a batch of collocation costs beside its steps and solves.
    pub(crate) fn of_nodes(&self) -> f64 {
        self.of_work(BATCH_PASS * NODES * self.dimension as f64)
    }

    /// What a window costs beside its batches.
    pub(crate) fn of_window_set_up(&self, correction: Correction) -> f64 {
        let solves = NEWTON_BATCHES * DENSE_SOLVE * (self.dimension as f64).powi(2) / DENSE_SPEED;
        self.of_work(WINDOW_SET_UP + if correction == Correction::Dense { solves } else { 0.0 })
    }

    /// What a dense Jacobian costs beside its steps.
    pub(crate) fn of_reduction(&self) -> f64 {
        self.of_eigenvalues(self.dimension)
    }

    /// What it costs to raise one to the power `periods`, by products that run twice as fast as a reduction.
    pub(crate) fn of_power(&self, periods: usize) -> f64 {
        self.of_work(f64::from(periods.ilog2()) * (self.dimension as f64).powi(3) / DENSE_SPEED)
    }

    fn of_window(&self, correction: Correction) -> f64 {
        let batch = self.of_batch(NODES as usize) + self.of_nodes();
        self.of_window_set_up(correction)
            + match correction {
                Correction::Factored(cost) => self.of_time(cost) + BLENDED_BATCHES * batch,
                Correction::Dense => {
                    self.of_batch(self.dimension) + self.of_reduction() + NEWTON_BATCHES * batch
                }
            }
    }

    /// In steps.
    pub(crate) fn shortest_window(&self, correction: Correction) -> usize {
        self.break_even(SHORTEST_WINDOW, |_| self.of_window(correction))
    }

    /// The cheapest correction for collocation at eight nodes, if that beats the loop and the multistep method.
    pub(crate) fn radau_correction(&self, fine: &dyn Stepper) -> Option<Correction> {
        if self.is_componentwise || self.memory / (8 * self.dimension) < RADAU_STATES {
            return None;
        }
        let all = Self { unit_cost: self.step, ..*self };
        // Only a dense Jacobian shows what the polynomial damps.
        let costs = fine.resolvent().filter(|_| !self.may_amplify).and_then(Resolvent::costs);
        let factored = costs.map(|costs| {
            let solves = 2.0 * BLENDED_BATCHES * NODES * costs.solve / LANE_GAIN;
            Correction::Factored(costs.factor + solves)
        });
        let corrections =
            factored.into_iter().chain(self.fits_dense().then_some(Correction::Dense));
        let best = corrections
            .min_by(|&one, &other| all.of_window(one).total_cmp(&all.of_window(other)))?;
        let pays = self.steps / FEWEST_WINDOWS >= self.shortest_window(best).max(SHORTEST_WINDOW);
        // Lanes and factors make eight nodes cheap at any tolerance.
        let is_better = match best {
            Correction::Factored(_) => true,
            Correction::Dense => {
                (self.lanes || self.tolerance < RADAU.0) && all.of_window(best) <= RADAU.1
            }
        };
        (pays && (is_better || self.has_events || !self.multistep_pays())).then_some(best)
    }
}
