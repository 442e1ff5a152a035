//! Minimising when the number of steps is unknown: rounds of some solver, each followed by a
//! verdict.

mod advice;
mod convexity;
mod course;
mod frame;
mod lipschitz;
mod newton;
mod restart;
mod rounded;
mod run;
mod schedule;
mod verdict;
mod windows;

use convexity::Convexity;
use course::Course;
use frame::Frame;
use ndarray::AsArray;
use pit_core::{Algorithm, Fingerprint};
use rounded::StandIn;
use run::Run;
use schedule::Schedule;
use verdict::Judge;

use crate::spectrum::{self, Spectrum};
use crate::{Control, Error, Iteration, Method, Options, Problem, Solution, Status, Strategy};

/// How a round ended, if not with a new point.
enum Abandoned {
    Interrupted,
    Diverged,
    Failed(Error),
}

impl From<Error> for Abandoned {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// A minimiser of `problem`, from `start`.
///
/// The run has converged once Newton's method, run from the point until it rests, changes the objective
/// by at most the share `options.tolerance`, and no unknown by more than a tenth of its root. Neither
/// units nor the start affect that. A start that passes is returned at once. One outside the domain of
/// g is moved into it first.
pub fn minimize<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let _span = tracing::info_span!("minimize").entered();
    let start = start.into().to_vec();
    problem.check_start(&start)?;
    check(options, &control)?;
    solve(problem, start, options, control, None)
}

fn solve(
    problem: &Problem<'_>,
    mut start: Vec<f64>,
    options: &Options,
    control: Control<'_>,
    stand_in: Option<StandIn>,
) -> Result<Solution, Error> {
    let mut spectrum = spectrum::estimate(problem.smooth(), &start);
    let mut iteration = Iteration::with_spectrum(problem, spectrum, options, usize::MAX)?;
    let schedule = schedule(&iteration, &mut start, options)?;
    let raised = stand_in.as_ref().map_or(0.0, |own| own.raised);
    let key = stand_in.map_or_else(|| fingerprint(&iteration, &start, options), |own| own.key);
    let mut course = Course::new(&iteration, &start);

    let frame = Frame::new(problem)?;
    match if raised > 0.0 { Convexity::Convex } else { convexity::examine(&frame, options) } {
        Convexity::Convex => {}
        Convexity::Rounded(defect) => {
            return rounded::minimize(&iteration, defect, start, options, control, key);
        }
        Convexity::Indefinite(defect) => {
            course.notes.push(convexity::refuse(problem, defect)?);
            return Ok(course.into_solution(&frame, &iteration, Status::Unbounded));
        }
    }

    let checkpoint = control.checkpoint.map(|file| file.keyed(&key));
    if let Some(file) = &checkpoint
        && let Some(record) = file.open(&control)?
    {
        let saved = Course::from_record(record).filter(|saved| saved.fits(&course));
        course = saved.ok_or_else(|| file.refusal("it holds no run of this kind"))?;
    }
    let judge = Judge::new(&frame, raised, schedule, options, control);
    let mut run = Run { frame: &frame, options, control, checkpoint, judge, course, warning: None };
    loop {
        if run.course.lipschitz != spectrum.radius {
            spectrum = Spectrum { radius: run.course.lipschitz, ..spectrum };
            iteration = Iteration::with_spectrum(problem, spectrum, options, usize::MAX)?;
        }
        if let Some(status) = run.rounds(&iteration)? {
            return Ok(run.into_solution(&iteration, status));
        }
    }
}

/// Moves `start` into the domain of g, and sets the target for ‖G‖.
fn schedule(
    iteration: &Iteration<'_>,
    start: &mut [f64],
    options: &Options,
) -> Result<Schedule, Error> {
    let problem = iteration.setting.problem;
    let feasible_norm = |point: &mut [f64]| {
        if problem.proximable().is_some_and(|term| term.value(point).is_infinite()) {
            problem.prox(if problem.is_separable() { 0.0 } else { iteration.step_size() }, point);
        }
        iteration.gradient_norm(point)
    };
    let (initial, objective) = (feasible_norm(start), problem.objective(start));
    if !(initial.is_finite() && objective.is_finite()) {
        return Err(Error::Invalid(format!(
            "at the start the objective is {objective:e} and the gradient's norm is {initial:e}"
        )));
    }
    Ok(Schedule::new(feasible_norm(&mut vec![0.0; start.len()]), initial, options))
}

fn check(options: &Options, control: &Control<'_>) -> Result<(), Error> {
    options.settings.validate(0)?;
    let restart = options.strategy == Strategy::Restart;
    let fault = if !(options.tolerance > 0.0 && options.tolerance.is_finite()) {
        format!("the tolerance must be a positive number, not {}", options.tolerance)
    } else if restart && options.method != Method::Gradient {
        "the restart solver needs a step with no memory and no sampling, so only the gradient method; \
         use the sequential or the MGRIT solver"
            .to_owned()
    } else if (restart || options.settings.algorithm == Algorithm::Sequential)
        && control.ranks.is_some_and(|ranks| ranks.size() > 1)
    {
        "the restart and sequential solvers cannot use several ranks; use the MGRIT solver, or one process"
            .to_owned()
    } else {
        return Ok(());
    };
    Err(Error::Invalid(fault))
}

fn fingerprint(iteration: &Iteration<'_>, start: &[f64], options: &Options) -> Fingerprint {
    let mut key = options.fingerprint(iteration.step_size());
    key.text("minimize").values(start).values(&[options.tolerance]).settings(&options.settings);
    key.counts(&[options.strategy as usize]);
    key
}
