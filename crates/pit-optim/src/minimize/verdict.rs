//! Whether a minimisation is over, and how.

use pit_core::support::norm;

use super::{Course, diagnosis};
use crate::{Error, Iteration, Method, Options, Status, Strategy};

/// With no limit from the user, a run ends after this many steps or restart cycles.
const MOST_STEPS: usize = 1 << 30;
const MOST_RESTART_CYCLES: usize = 2000;
/// This far below the target, a gradient needs no second opinion from the objective.
const BEYOND_DOUBT: f64 = 1e-4;

pub(super) struct Judge {
    /// The ‖G‖ to reach.
    target: f64,
    tolerance: f64,
    initial_objective: f64,
    max_cycles: Option<usize>,
    restart: bool,
    sampled: bool,
}

impl Judge {
    /// Moves `start` into the domain of g.
    pub(super) fn new(
        iteration: &Iteration<'_>,
        start: &mut [f64],
        options: &Options,
    ) -> Result<Self, Error> {
        let problem = iteration.setting.problem;
        let feasible_norm = |point: &mut [f64]| {
            if problem.proximable().is_some_and(|term| term.value(point).is_infinite()) {
                let length =
                    if problem.separable().is_some() { 0.0 } else { iteration.step_size() };
                problem.prox(length, point);
            }
            iteration.gradient_norm(point)
        };
        let (initial, initial_objective) = (feasible_norm(start), problem.objective(start));
        if !(initial.is_finite() && initial_objective.is_finite()) {
            return Err(Error::Invalid(format!(
                "at the start the objective is {initial_objective:e} and the gradient's norm is {initial:e}"
            )));
        }
        // A good start would otherwise be asked for a reduction below rounding.
        let at_origin =
            Some(feasible_norm(&mut vec![0.0; start.len()])).filter(|norm| norm.is_finite());
        Ok(Self {
            target: options.tolerance * initial.max(at_origin.unwrap_or(0.0)),
            tolerance: options.tolerance,
            initial_objective,
            max_cycles: options.settings.max_cycles,
            restart: options.strategy == Strategy::Restart,
            sampled: matches!(options.method, Method::Sgd(_)),
        })
    }

    /// The status, with its cause, if the run ends here.
    pub(super) fn verdict(
        &self,
        iteration: &Iteration<'_>,
        course: &Course,
    ) -> Option<(Status, Option<String>)> {
        if let Some(cause) = diagnosis::unbounded(iteration.setting.problem, course) {
            return Some((Status::Unbounded, Some(cause)));
        }
        let (gradient, stalled) = (course.gradient_norm(), self.is_stalled(iteration, course));
        let spent = match self.max_cycles {
            Some(most) => course.cycles >= most,
            None => {
                course.steps >= MOST_STEPS || (self.restart && course.cycles >= MOST_RESTART_CYCLES)
            }
        };
        let certain = course.cycles == 0 || gradient <= BEYOND_DOUBT * self.target;
        if gradient <= self.target && (certain || stalled || self.has_settled(course)) {
            return Some((Status::Converged, None));
        }
        let floor = if self.sampled {
            "sampling noise; try a smaller step or a larger batch"
        } else {
            "rounding"
        };
        let target = self.target;
        if stalled {
            let cause = format!("the gradient cannot reach {target:.2e}: it is held up by {floor}");
            return Some((Status::Stalled, Some(cause)));
        }
        spent.then(|| {
            (
                Status::MaxCycles,
                Some(format!("stopped after {} cycles and {} steps", course.cycles, course.steps)),
            )
        })
    }

    fn scale(&self, course: &Course) -> f64 {
        (self.initial_objective - course.drop()).abs().max(course.drop())
    }

    /// One badly scaled unknown can dominate the first gradient, so that the others are still far
    /// off when ‖G‖ has fallen. The objective shows it.
    fn has_settled(&self, course: &Course) -> bool {
        let rounds_to_come =
            if self.restart { 1.0 } else { course.steps as f64 / course.last_steps.max(1) as f64 };
        !course.deepening
            && course.last_drop * rounds_to_come <= self.tolerance * self.scale(course)
    }

    /// Neither ‖G‖ nor the objective has improved for a long while, and rounding explains it.
    fn is_stalled(&self, iteration: &Iteration<'_>, course: &Course) -> bool {
        let rounds = course.norms.len();
        let patience = if self.restart { 6 } else { (rounds / 5).clamp(4, 24) };
        let Some(split) = rounds.checked_sub(patience).filter(|&split| split > 0) else {
            return false;
        };
        let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
        let most = |values: &[f64]| values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let gradient_flat = least(&course.norms[split..]) >= 0.8 * least(&course.norms[..split]);
        let gain = most(&course.drops[split..]) - most(&course.drops[..split]);
        let floor = 1e3 * f64::EPSILON * norm(course.point()) / iteration.step_size();
        let explained = self.sampled || least(&course.norms[split..]) <= floor;
        gradient_flat && gain <= 1e-14 * self.scale(course) && explained && !course.deepening
    }
}
