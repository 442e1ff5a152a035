//! One timed run of `iterate` or `minimize` on an instance.

use std::time::Instant;

use pit_core::internal::ControlExt;
use pit_core::{Algorithm, Batch, Communicator, Control, Status};
use pit_optim::internal::{add_curve_unless_cycles, is_result};
use pit_optim::{
    CurvePoint, Iteration, Options, PathPoint, Sensitivity, Smooth, Solution, differentiate,
    l1_path, l1_path_at, minimize,
};

use crate::cross_validation::{Fold, cross_validate};
use crate::error_curve::ErrorCurve;
use crate::goal::{Goal, Iterates};
use crate::instance::Instance;
use crate::memory::{MemoryBudget, check_path};
use crate::regression::Regression;
use crate::summary::Summary;

/// Seconds for which the loop is timed: far above the clock's resolution, and too few to notice.
const LOOP_TRIAL: f64 = 3e-4;

/// A finished run.
pub struct Job<'a> {
    /// What it found. For a path that is the last point, and `Converged` only if all are.
    pub solution: Solution,
    /// The path, if one was asked for.
    pub path: Vec<PathPoint>,
    /// The objective along the run, for a plot.
    pub plotted: Vec<CurvePoint>,
    /// What cross-validation has shown. The solution is then the point of the path that it has chosen.
    pub curve: Option<ErrorCurve>,
    instance: &'a Instance,
    seconds: f64,
    /// For `iterate`: its steppers, and the seconds that they took to set up.
    iteration: Option<(Iteration<'a>, f64)>,
    /// The user has chosen the route, and it is not the loop.
    may_lose: bool,
}

impl<'a> Job<'a> {
    /// Runs from `start`, and gives the points in the user's units. An iteration goes through `adapt` first.
    pub fn run(
        instance: &'a Instance,
        start: &[f64],
        goal: &Goal,
        mut options: Options,
        adapt: impl FnOnce(Iteration<'a>) -> Iteration<'a>,
        control: Control<'_>,
    ) -> Result<Self, pit_optim::Error> {
        agree(instance, start, goal, &mut options, control)?;
        let (clock, mut iteration, mut path) = (Instant::now(), None, Vec::new());
        let (problem, mut plotted) = (&instance.problem, Vec::new());
        let mut solution = match goal {
            Goal::Minimiser => minimize(problem, start, &options, control)?,
            &Goal::Path(count, end) => {
                check_path(count, problem.dimension(), instance.memory)?;
                path = l1_path(problem, count, end, &options, control)?;
                summed_up(&path)
            }
            Goal::PathAt(weights) => {
                check_path(weights.len(), problem.dimension(), instance.memory)?;
                path = l1_path_at(problem, start, weights, &options, control)?;
                summed_up(&path)
            }
            &Goal::Iterate(Iterates { steps, thresholds, plotted: ref wanted }) => {
                let condition = thresholds.condition(problem, instance.residual)?;
                let built =
                    on_all_ranks(Iteration::for_steps(problem, start, &options, steps), control)?;
                let (built, _) = iteration.insert((adapt(built), clock.elapsed().as_secs_f64()));
                if !wanted.is_empty() {
                    add_curve_unless_cycles(
                        built,
                        start,
                        (steps, !thresholds.is_empty()),
                        wanted,
                        control,
                    )?;
                }
                let mut solution = match thresholds.is_empty() {
                    true => built.iterate(start, steps, control)?,
                    false => built.iterate_until(start, steps, condition, control)?,
                };
                if !wanted.is_empty() {
                    plotted = std::mem::take(&mut solution.curve);
                }
                solution
            }
        };
        for solution in path.iter_mut().map(|point| &mut point.solution).chain([&mut solution]) {
            instance.restate(solution, iteration.is_none());
        }
        let may_lose =
            !matches!(options.settings.algorithm, Algorithm::Sequential | Algorithm::Auto);
        Ok(Self {
            solution,
            path,
            plotted,
            curve: None,
            instance,
            seconds: clock.elapsed().as_secs_f64(),
            iteration,
            may_lose,
        })
    }

    /// Tries the weights of its path on the `folds` of its `regression`, and takes the point with the least error.
    pub fn cross_validated(
        mut self,
        (regression, folds): (&Regression, &[Fold]),
        budget: MemoryBudget,
        options: &Options,
        control: Control<'_>,
    ) -> Result<Self, pit_optim::Error> {
        if !is_result(self.solution.status) {
            return Ok(self);
        }
        let clock = Instant::now();
        let candidates: Vec<_> =
            self.path.iter().map(|point| (point.l1, regression.penalties.l2)).collect();
        let folds = cross_validate(regression, folds, &candidates, budget, options, control)?;
        let all = &mut self.solution;
        for (number, fold) in (1..).zip(&folds) {
            all.fine_steps += fold.fine_steps;
            all.coarse_steps += fold.coarse_steps;
            let Some((status, cause)) = &fold.failure else { continue };
            if all.status == Status::Converged || *status == Status::Interrupted {
                all.status = *status;
            }
            all.notes.extend(
                (*status != Status::Interrupted)
                    .then(|| format!("fold {number} is {status} {cause}")),
            );
        }
        self.curve = ErrorCurve::new(&self.path, &folds, regression.loss.measure())
            .filter(|_| is_result(all.status));
        if let Some(curve) = &self.curve {
            let best = &self.path[curve.best].solution;
            (all.point, all.objective) = (best.point.clone(), best.objective);
            (all.gradient_norm, all.initial_gradient_norm) =
                (best.gradient_norm, best.initial_gradient_norm);
            all.residuals.clone_from(&best.residuals);
            (all.gap, all.dual_residual) = (best.gap, best.dual_residual);
            all.notes.extend(curve.note());
        }
        self.seconds += clock.elapsed().as_secs_f64();
        Ok(self)
    }

    /// The iterate after so many `steps`, and the derivatives of a `loss` there.
    pub fn differentiate(
        instance: &'a Instance,
        start: &[f64],
        (steps, loss): (usize, &dyn Smooth),
        mut options: Options,
        control: Control<'_>,
    ) -> Result<(Self, Sensitivity), pit_optim::Error> {
        if instance.layout.as_ref().is_some_and(|layout| layout.is_standardized()) {
            let cause =
                "derivatives are not for a standardized problem; scale the columns yourself";
            return Err(pit_optim::Error::Invalid(cause.to_owned()));
        }
        agree(
            instance,
            start,
            &Goal::Iterate(Iterates { steps, ..Iterates::default() }),
            &mut options,
            control,
        )?;
        let clock = Instant::now();
        let found = differentiate(&instance.problem, start, steps, loss, &options, control)?;
        let (solution, seconds) = (found.solution.clone(), clock.elapsed().as_secs_f64());
        Ok((
            Self {
                solution,
                path: Vec::new(),
                plotted: Vec::new(),
                curve: None,
                instance,
                seconds,
                iteration: None,
                may_lose: false,
            },
            found,
        ))
    }

    /// The report.
    pub fn summary(&self) -> Summary {
        Summary::new(self.instance, &self.solution, &self.path, self.seconds)
            .with_curve(self.curve.clone())
    }

    /// Whether the point is worth keeping. An interrupted `iterate` has not reached its step.
    pub fn has_result(&self) -> bool {
        let status = self.solution.status;
        is_result(status) || (status == Status::Interrupted && self.iteration.is_none())
    }

    /// The points of the path but one at which it broke off.
    pub fn finished_path(&self) -> &[PathPoint] {
        let broke_off = |last: &PathPoint| !is_result(last.solution.status);
        &self.path[..self.path.len() - usize::from(self.path.last().is_some_and(broke_off))]
    }

    /// Times the loop from `start` for a moment. Its estimated seconds, if it would have been faster.
    pub fn faster_loop(&self, start: &[f64]) -> Option<f64> {
        let Solution { status, steps, .. } = self.solution;
        let counts = self.may_lose && status == Status::Converged && steps > 0;
        let (iteration, set_up) = self.iteration.as_ref().filter(|_| counts)?;
        let (mut state, mut trial) = (iteration.state(start), 1);
        let per_step = loop {
            let clock = Instant::now();
            let _ = iteration.fine().advance(Batch::single(&mut state, 0, trial));
            let elapsed = clock.elapsed().as_secs_f64();
            if elapsed > LOOP_TRIAL || trial >= steps {
                break elapsed / trial as f64;
            }
            trial *= 2;
        };
        Some(set_up + per_step * steps as f64).filter(|&estimate| estimate < self.seconds)
    }
}

/// Checks that all ranks have the same job, and gives the `options` their memory.
fn agree(
    instance: &Instance,
    start: &[f64],
    goal: &Goal,
    options: &mut Options,
    control: Control<'_>,
) -> Result<(), pit_optim::Error> {
    control.check_alike(|key| {
        *key = instance.key.clone();
        key.values(start).text(&format!("{goal:?} {options:?}"));
    })?;
    options.settings.memory = control.memory(Some(instance.memory));
    Ok(())
}

/// The last point of a `path`, with the work and the notes of all.
fn summed_up(path: &[PathPoint]) -> Solution {
    let (mut sum, mut notes) = (path[path.len() - 1].solution.clone(), Vec::new());
    for PathPoint { solution, .. } in path[..path.len() - 1].iter().rev() {
        if sum.status == Status::Converged {
            sum.status = solution.status;
        }
        sum.cycles += solution.cycles;
        sum.steps += solution.steps;
        sum.fine_steps += solution.fine_steps;
        sum.coarse_steps += solution.coarse_steps;
    }
    for PathPoint { l1, solution, .. } in path {
        for note in &solution.notes {
            if !notes.iter().any(|earlier: &String| earlier.ends_with(note)) {
                notes.push(format!("first at l1 = {l1:.3e}: {note}"));
            }
        }
    }
    sum.notes = notes;
    sum
}

fn on_all_ranks<T>(
    outcome: Result<T, pit_optim::Error>,
    control: Control<'_>,
) -> Result<T, pit_optim::Error> {
    let failure = first_failure(control.ranks, outcome.as_ref().err().map(ToString::to_string));
    failure.map_or(outcome, |message| Err(pit_optim::Error::Invalid(message)))
}

/// The message of the first rank that has failed, if there are ranks. All of them must ask.
pub fn first_failure(ranks: Option<&dyn Communicator>, mine: Option<String>) -> Option<String> {
    let ranks = ranks?;
    let place =
        if ranks.rank() == 0 { String::new() } else { format!("on rank {}: ", ranks.rank()) };
    ranks.first_message(mine.map(|message| format!("{place}{message}")).as_deref())
}
