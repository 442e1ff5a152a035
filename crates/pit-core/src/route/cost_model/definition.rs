//! What is known of a run's costs, and the figures that several routes share.

use crate::settings::Settings;
use crate::stepper::Stepper;

/// A step of unknown cost is taken to be as expensive as one of an interpreted language: this much work, and
/// a dense product if the state is no longer than `SMALL_DENSE`.
const UNKNOWN_STEP: f64 = 2e4;
const SMALL_DENSE: usize = 256;
/// Beyond this work it only grows by the second figure for each value, that of a few array operations. Work on so long a
/// state waits for memory, and a small gain in calls would be a loss in time.
const LARGEST_UNKNOWN: (usize, usize) = (SMALL_DENSE << 15, 8);
/// Lanes make a batch at least this much cheaper than its states, on any processor.
pub(super) const LANE_GAIN: f64 = 3.0;
/// Dense linear algebra does this many operations in the time of one multiplication.
pub(super) const DENSE_SPEED: f64 = 8.0;
/// Work for each value in the cheapest step that a user would write.
const CHEAPEST_PASS: f64 = 2.0;
/// A leap or a step of the multistep method is tried if it would be this much faster than the loop.
pub(crate) const LEAST_GAIN: f64 = 1.5;
/// The largest Jacobian that is formed from differences, whose eigenvalues take a tenth of a second.
const LARGEST_DENSE: usize = 400;
/// The nodes of a shorter window would coincide.
pub(super) const SHORTEST_WINDOW: usize = 64;
/// A run must be this many times the shortest window, so that windows that fail lose little.
pub(super) const FEWEST_WINDOWS: usize = 12;
/// The states of a batch of collocation.
pub(super) const NODES: f64 = 8.0;

#[derive(Clone, Copy)]
pub(crate) struct CostModel {
    /// The work of one step.
    pub(super) step: f64,
    /// Other work is divided by this. It is `step`, or infinite where only steps are to count.
    pub(super) unit_cost: f64,
    /// The least that it may be.
    pub(super) cheapest_step: f64,
    /// Those of the run.
    pub(super) steps: usize,
    pub(super) tolerance: f64,
    /// Each value has a tolerance of its own.
    pub(super) is_componentwise: bool,
    pub(super) dimension: usize,
    pub(super) period: usize,
    pub(super) spread: f64,
    pub(super) lanes: bool,
    pub(super) kinked: bool,
    pub(super) has_events: bool,
    pub(super) may_amplify: bool,
    pub(super) memory: usize,
}

impl CostModel {
    pub(crate) fn new(
        fine: &dyn Stepper,
        settings: &Settings,
        steps: usize,
        dimension: usize,
    ) -> Self {
        let properties = fine.properties();
        let largest = LARGEST_UNKNOWN.0.max(LARGEST_UNKNOWN.1 * dimension);
        let unknown = UNKNOWN_STEP + (dimension * dimension.min(SMALL_DENSE)).min(largest) as f64;
        let step = if properties.cost > 0.0 { properties.cost } else { unknown };
        Self {
            step,
            unit_cost: step,
            cheapest_step: if properties.cost > 0.0 {
                step
            } else {
                UNKNOWN_STEP + CHEAPEST_PASS * dimension as f64
            },
            steps,
            tolerance: settings.tolerance(),
            is_componentwise: settings.absolute_tolerance.is_some(),
            dimension,
            period: properties.period.max(1),
            spread: properties.spread,
            lanes: properties.lanes > 1,
            kinked: !properties.affine,
            has_events: fine.event_functions().is_some(),
            may_amplify: !properties.is_stable(),
            memory: settings.memory.unwrap_or(usize::MAX),
        }
    }

    /// For a propagator that the user insists on: all work but its steps is free.
    pub(crate) fn counting_only_steps(self) -> Self {
        Self { unit_cost: f64::INFINITY, ..self }
    }

    pub(crate) fn of_work(&self, multiplications: f64) -> f64 {
        multiplications / self.unit_cost
    }

    /// The cost of what takes as long as this many `steps`, but is none.
    pub(crate) fn of_time(&self, steps: f64) -> f64 {
        self.of_work(steps * self.step)
    }

    /// One period of each of `count` states.
    pub(crate) fn of_batch(&self, count: usize) -> f64 {
        let gain = if self.lanes && count >= NODES as usize { LANE_GAIN } else { 1.0 };
        (count * self.period) as f64 / gain
    }

    /// What it costs to look for kinks along a polynomial.
    pub(crate) fn of_events(&self) -> f64 {
        self.of_time(2.0 * NODES)
    }

    pub(super) fn fits_dense(&self) -> bool {
        self.dimension <= LARGEST_DENSE && 128 * self.dimension.pow(2) <= self.memory
    }

    /// The fewest steps, from `least` periods on, for which an attempt with this `cost` is no slower than the loop.
    pub(super) fn break_even(&self, least: usize, cost: impl Fn(usize) -> f64) -> usize {
        let pays = |&periods: &usize| cost(periods) <= (periods * self.period) as f64;
        let lengths = std::iter::successors(Some(least), |length| length.checked_add(length / 4));
        lengths.take(100).find(pays).unwrap_or(usize::MAX).saturating_mul(self.period)
    }
}
