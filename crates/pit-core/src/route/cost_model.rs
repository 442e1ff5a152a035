//! What the propagators cost, with every figure that steers the choice between them. Costs are in steps of the loop,
//! and work in multiplications of a sparse matrix product. A figure with no derivation is a rough count of that work.
//! None can make a result wrong, and `cargo xtask bench --only iterate` times the routes that they lead to.

use crate::resolvent::{Resolvent, SolveCosts};
use crate::settings::Settings;
use crate::stepper::Stepper;

/// A step of unknown cost is taken to be as expensive as one of an interpreted language: this much work, and
/// a dense product if the state is no longer than `SMALL_DENSE`.
const UNKNOWN_STEP: f64 = 2e4;
const SMALL_DENSE: usize = 256;
/// Lanes make a batch at least this much cheaper than its states, on any processor.
const LANE_GAIN: f64 = 3.0;
/// Dense linear algebra does this many operations in the time of one multiplication.
const DENSE_SPEED: f64 = 8.0;

// Leaps.

/// A polynomial leap over T steps has about the degree `√(T · spread · this)`. The series falls like `exp(−k²/(T ·
/// spread))`, and this is ln 10⁹, for the default tolerance.
const DEGREE: f64 = 21.0;
/// Work for each value in a step of the recurrence, beside the step itself.
const RECURRENCE_PASS: f64 = 1.5;
/// Work to call a step and to find its weight.
const RECURRENCE_CALL: f64 = 60.0;
/// Steps of the recurrence that take as long as beginning a leap, and work beside that.
const LEAP_SET_UP: (f64, f64) = (6.0, 2000.0);
/// A leap between kinks also finds the smooth intervals, and may be followed by a back-off to the loop. Its set-up
/// takes this many times as long.
const KINKED_SET_UP: f64 = 2.0;
/// The first leaps between kinks also build a second kernel and their tables, and touch new memory. That
/// takes as long as this many steps, and this much work.
const KINKED_ENTRY: (f64, f64) = (200.0, 4e5);
/// A run must cost this many times as much, since its kinks may be too close for any leap to gain.
const ENTRY_REPAYMENT: f64 = 12.0;
/// A leap is tried if it would be this much faster than the loop.
const LEAST_GAIN: f64 = 1.5;
/// The solves of a rational leap, and the work to find its coefficients.
const RATIONAL: (f64, f64) = (30.0, 2e4);
/// Steps that it may take to learn what a factor costs. A leap that is cheaper does not ask.
const ANALYSIS: f64 = 400.0;
/// A leap between kinks keeps its recurrence in this many bytes, which a last-level cache can about hold,
/// or in this many states if that is more. With fewer it could not gain much.
const HISTORY: (usize, usize) = (48 << 20, 128);

// Collocation.

/// The states of a batch, and the batches of a window with a blended iteration or with Newton's.
const NODES: f64 = 8.0;
const BLENDED_BATCHES: f64 = 14.0;
const NEWTON_BATCHES: f64 = 9.0;
/// Where errors may be amplified, a window without a Jacobian takes so many more to follow them.
const FOLLOWING_BATCHES: f64 = 5.0;
/// Work for each value of a batch, most of it Anderson's acceleration.
const BATCH_PASS: f64 = 12.0;
/// Work to lay out a window.
const WINDOW_SET_UP: f64 = 2e4;
/// Operations over n³ for a Jacobian's Hessenberg form and its eigenvalues, and over n² for a solve
/// with that form at all nodes.
const DENSE_REDUCTION: f64 = 20.0;
const DENSE_SOLVE: f64 = 80.0;
/// The largest Jacobian that is formed from differences, whose eigenvalues take a tenth of a second.
const LARGEST_DENSE: usize = 400;
/// Batches of differences for each solve by Chebyshev's iteration, over the root of the window's length.
const FREE_SOLVE: f64 = 0.45;
/// The nodes of a shorter window would coincide.
const SHORTEST_WINDOW: usize = 64;
/// A run must be this many times the shortest window, so that windows that fail lose little.
const FEWEST_WINDOWS: usize = 12;

/// How collocation corrects its nodes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Correction {
    /// With the stepper's own factor.
    Factored(f64),
    /// With a dense Jacobian from differences.
    Dense,
    /// With differences alone.
    MatrixFree,
}

#[derive(Clone, Copy)]
pub(crate) struct CostModel {
    /// The work of one step.
    step: f64,
    /// Other work is divided by this. It is `step`, or infinite where only steps are to count.
    unit_cost: f64,
    dimension: usize,
    period: usize,
    spread: f64,
    lanes: bool,
    kinked: bool,
    may_amplify: bool,
    memory: usize,
}

impl CostModel {
    pub(crate) fn new(fine: &dyn Stepper, settings: &Settings, dimension: usize) -> Self {
        let properties = fine.properties();
        let unknown = UNKNOWN_STEP + (dimension * dimension.min(SMALL_DENSE)) as f64;
        let step = if properties.cost > 0.0 { properties.cost } else { unknown };
        Self {
            step,
            unit_cost: step,
            dimension,
            period: properties.period.max(1),
            spread: properties.spread,
            lanes: properties.lanes > 1,
            kinked: !properties.affine,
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

    /// The fewest steps, from `least` periods on, for which an attempt with this `cost` is no slower than the loop.
    fn break_even(&self, least: usize, cost: impl Fn(usize) -> f64) -> usize {
        let pays = |&periods: &usize| cost(periods) <= (periods * self.period) as f64;
        let lengths = std::iter::successors(Some(least), |length| length.checked_add(length / 4));
        lengths.take(100).find(pays).unwrap_or(usize::MAX).saturating_mul(self.period)
    }

    /// In steps.
    pub(crate) fn shortest_leap(&self) -> usize {
        self.break_even(4, |periods| LEAST_GAIN * self.of_polynomial(periods))
    }

    pub(crate) fn leaps_pay(&self, steps: usize) -> bool {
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
        self.of_work(DENSE_REDUCTION * (self.dimension as f64).powi(3) / DENSE_SPEED)
    }

    /// What it costs to raise one to the power `periods`, by products that run twice as fast as a reduction.
    pub(crate) fn of_power(&self, periods: usize) -> f64 {
        self.of_work(f64::from(periods.ilog2()) * (self.dimension as f64).powi(3) / DENSE_SPEED)
    }

    fn of_window(&self, correction: Correction, periods: usize) -> f64 {
        let batch = self.of_batch(NODES as usize) + self.of_nodes();
        let solves = 2.0 * FREE_SOLVE * (self.spread * periods as f64).sqrt();
        let following = if self.may_amplify { FOLLOWING_BATCHES } else { 0.0 };
        self.of_window_set_up(correction)
            + match correction {
                Correction::Factored(cost) => self.of_time(cost) + BLENDED_BATCHES * batch,
                Correction::Dense => {
                    self.of_batch(self.dimension) + self.of_reduction() + NEWTON_BATCHES * batch
                }
                Correction::MatrixFree => (BLENDED_BATCHES + following) * (1.0 + solves) * batch,
            }
    }

    /// In steps.
    pub(crate) fn shortest_window(&self, correction: Correction) -> usize {
        self.break_even(SHORTEST_WINDOW, |periods| self.of_window(correction, periods))
    }

    /// The correction that is cheapest for a typical window of a run of `steps` steps.
    pub(crate) fn correction(&self, fine: &dyn Stepper, steps: usize) -> Correction {
        let all = Self { unit_cost: self.step, ..*self };
        let factored = fine.resolvent().and_then(Resolvent::costs).map(|costs| {
            let solves = 2.0 * BLENDED_BATCHES * NODES * costs.solve / LANE_GAIN;
            Correction::Factored(costs.factor + solves)
        });
        let fits = self.dimension <= LARGEST_DENSE && 128 * self.dimension.pow(2) <= self.memory;
        let cost = |correction| all.of_window(correction, steps / self.period / FEWEST_WINDOWS);
        let others = factored.into_iter().chain(fits.then_some(Correction::Dense));
        others.fold(
            Correction::MatrixFree,
            |best, other| {
                if cost(other) < cost(best) { other } else { best }
            },
        )
    }

    pub(crate) fn collocation_pays(&self, fine: &dyn Stepper, steps: usize) -> bool {
        let share = steps / FEWEST_WINDOWS;
        share >= SHORTEST_WINDOW && share >= self.shortest_window(self.correction(fine, steps))
    }
}
