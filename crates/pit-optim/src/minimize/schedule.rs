//! When a point is put to the test, and when a run has no prospect. Nothing here can call a point
//! right. All of it follows from the saved state, so a resumed run decides the same.

use pit_core::support::norm;

use super::iterates::Iterates;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::route::CoarseLevel;

/// With no limit from the user, a run ends after this many steps or restart cycles.
const MOST_STEPS: usize = 1 << 30;
const MOST_RESTART_CYCLES: usize = 2000;
/// After a failed test, the next waits until ‖G‖ has fallen by this factor.
const RUNG: f64 = 4.0;
/// Where a bound stands in for the test, ‖G‖ must fall this far below the target before a real one.
const OVERDUE: f64 = 1e-3;
/// Converging takes about this many times the steps that close the first gap.
const E_FOLDS: f64 = 32.0;
/// A method whose ‖G‖ met the target this many patient stretches ago, some twenty times fewer steps,
/// has been misled by it. Runs with fewer than `CHEAP_STEPS` go on all the same.
const MISLED: usize = 4;
const CHEAP_STEPS: usize = 1 << 20;
/// A method is tested each time its steps have doubled, from this many on, for this share of them.
const FIRST_ROUTINE: usize = 1 << 10;
const ROUTINE_SHARE: f64 = 1.0 / 32.0;
/// There is less hurry where the objective is known to be bounded.
const FIRST_WELL_POSED_ROUTINE: usize = 1 << 13;
/// The restart solver is tested each time its cycles have doubled. Where they find the active set
/// themselves, which they do in fewer solves, it waits for this many.
const FIRST_JOINT_ROUTINE: usize = 4;
/// Coarser spaces and working sets say themselves when the free unknowns have settled, so they wait longer.
const FIRST_LEVEL_ROUTINE: usize = 32;
/// Gradients for a test that may well succeed; for the restart solver, this many for each cycle.
const FULL_TEST: f64 = 2000.0;
/// The last test before a coarse level is left gets this many times as much, as a mesh that is not
/// quadratic needs for its finite differences.
const IDLE_TESTS: f64 = 8.0;
/// A test that the run's status hangs on is repeated until it has had this many times as much.
const MOST_FULL_TESTS: f64 = 64.0;

pub(super) struct TestSchedule {
    /// The ‖G‖ that the user asked for.
    target: f64,
    max_cycles: Option<usize>,
    restart: bool,
    /// The coarse level that the run began with.
    pub(super) first: CoarseLevel,
    sampled: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Triggers {
    /// ‖G‖ is at the user's target.
    pub(super) reached: bool,
    /// It has just come there, or fallen well below where the last test failed.
    pub(super) promising: bool,
    /// It is so far below the target that a bound which still fails is too coarse.
    pub(super) overdue: bool,
    /// The work has doubled since the last routine test.
    pub(super) routine: bool,
    /// Nothing has improved for a long while, and rounding or sampling explains it.
    pub(super) stuck: bool,
    /// Coarser spaces or working sets have gained nothing, and will be left.
    pub(super) idle: bool,
    /// No further round is allowed.
    pub(super) spent: bool,
    /// The gradients that a test may take.
    pub(super) budget: f64,
}

/// The gradients for a test of a chosen method's point that may end the run.
fn full_budget(iterates: &Iterates) -> f64 {
    FULL_TEST + 2.0 * iterates.steps as f64
}

/// The budget with which to repeat a test that ran out of `spent`. One that is `decisive` gets the most,
/// and one before a `will_stall` run ends gets enough to see an objective that is unbounded.
pub(super) fn larger_budget(
    iterates: &Iterates,
    spent: f64,
    decisive: bool,
    will_stall: bool,
) -> Option<f64> {
    let full = full_budget(iterates);
    if decisive {
        (spent < MOST_FULL_TESTS * full).then_some((8.0 * spent).max(full))
    } else {
        (will_stall && spent < full).then_some(full)
    }
}

fn least(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

fn most(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

impl TestSchedule {
    /// The target is a share of ‖G‖ at the `origin`, or at the `start` if that gives no scale.
    pub(super) fn new(origin: f64, start: f64, options: &Options, first: CoarseLevel) -> Self {
        Self {
            target: options.tolerance * if origin.is_normal() { origin } else { start },
            max_cycles: options.settings.max_cycles,
            restart: !options.follows_method(),
            first,
            sampled: options.method.definition().traits().sampled,
        }
    }

    pub(super) fn triggers(
        &self,
        prepared: &Prepared<'_>,
        iterates: &Iterates,
        idle: bool,
    ) -> Triggers {
        let (cycles, steps) = (iterates.cycles, iterates.steps);
        let spent = match self.max_cycles {
            Some(most) => cycles >= most,
            None => steps >= MOST_STEPS || (self.restart && cycles >= MOST_RESTART_CYCLES),
        };
        let reached = iterates.gradient_norm() <= self.target;
        let rung = |norm: f64| (norm / self.target).log(RUNG).ceil();
        let before = least(&iterates.norms[..iterates.norms.len() - 1]);
        let lower = before > self.target || rung(iterates.gradient_norm()) < rung(before);
        let (promising, stuck) = (reached && (lower || spent), self.is_stuck(prepared, iterates));
        let level = iterates.level(self.first);
        let (routine, budget) = if level != CoarseLevel::Steps {
            let settled =
                level == CoarseLevel::Newton || (cycles > 0 && !iterates.is_face_changing);
            let doubled = cycles >= FIRST_LEVEL_ROUTINE && cycles.is_power_of_two();
            (
                settled || doubled,
                FULL_TEST * if idle && level != CoarseLevel::Columns { IDLE_TESTS } else { 1.0 },
            )
        } else if self.restart {
            let first = if prepared.setup.can_solve_jointly() { FIRST_JOINT_ROUTINE } else { 1 };
            let doubled = cycles >= first && cycles.is_power_of_two();
            // Chebyshev steps can make a single cycle more expensive than a test.
            let each = iterates.fine_steps as f64 / cycles.max(1) as f64;
            let paid = if doubled || promising || stuck { cycles.max(1) } else { 1 };
            (doubled || each > FULL_TEST, (FULL_TEST + each) * paid as f64)
        } else {
            let earlier = steps.saturating_sub(iterates.last_steps).max(1);
            let well_posed = prepared.setup.problem.smooth().facts().well_posed;
            let first = if well_posed { FIRST_WELL_POSED_ROUTINE } else { FIRST_ROUTINE };
            let doubled = steps >= first && steps.ilog2() > earlier.ilog2();
            (
                doubled,
                if promising || stuck {
                    full_budget(iterates)
                } else {
                    ROUTINE_SHARE * steps as f64
                },
            )
        };
        let overdue = promising && iterates.gradient_norm() <= OVERDUE * self.target;
        Triggers { reached, promising, overdue, routine, stuck, idle, spent, budget }
    }

    /// The rounds in which a run must show progress. For the loop they double its steps.
    fn patience(&self, iterates: &Iterates) -> usize {
        if self.restart { 6 } else { (iterates.norms.len() / 5).clamp(4, 24) }
    }

    fn is_stuck(&self, prepared: &Prepared<'_>, iterates: &Iterates) -> bool {
        let split = iterates.norms.len().saturating_sub(self.patience(iterates));
        if split == 0 || iterates.needs_deeper_level || iterates.is_face_changing {
            return false;
        }
        let lowest = least(&iterates.norms[split..]);
        // A gradient of which nothing is known may have been computed in single precision.
        let is_opaque = self.restart && prepared.setup.problem.multilevel().is_none();
        let precision = if is_opaque { 16.0 * f64::from(f32::EPSILON) } else { 1e3 * f64::EPSILON };
        let rounding = precision * norm(iterates.point()) / prepared.step_size();
        if lowest < 0.8 * least(&iterates.norms[..split]) || !(self.sampled || lowest <= rounding) {
            return false;
        }
        let gain = most(&iterates.drops[split..]) - most(&iterates.drops[..split]);
        let objective = prepared.setup.problem.objective(iterates.point());
        gain <= 1e-14 * (objective.abs() + f64::EPSILON * iterates.drop())
    }

    /// Whether the objective will not fall by `gap` within the most steps, even if its recent rate
    /// grows with the square of the steps, as momentum's can. The rate is that of the highest points,
    /// since momentum ripples.
    pub(super) fn is_out_of_reach(&self, iterates: &Iterates, gap: f64) -> bool {
        let patience = self.patience(iterates);
        let Some(first) = iterates.drops.len().checked_sub(2 * patience) else { return false };
        let (earlier, later) = iterates.drops[first..].split_at(patience);
        let fall = least(later) - least(earlier);
        let growth = (MOST_STEPS as f64 / E_FOLDS / iterates.steps as f64).max(E_FOLDS);
        let long_ago = &iterates.norms[..iterates.norms.len().saturating_sub(MISLED * patience)];
        let misled = iterates.steps >= CHEAP_STEPS && least(long_ago) <= self.target;
        misled || (gap > 0.0 && fall * growth.powi(2) < gap)
    }
}
