//! Minimising when the number of steps is unknown: rounds of some solver, each followed by a
//! verdict.

mod course;
mod diagnosis;
mod restart;
mod verdict;
mod windows;

use course::Course;
use ndarray::AsArray;
use pit_core::{Algorithm, Checkpoint, Event, Fingerprint};
use restart::Restart;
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
/// The run has converged once ‖G‖ is at most `options.tolerance` times its value at the start or at
/// the origin, whichever is larger, and the objective has stopped falling. A start that passes the
/// first test is returned at once. A start outside the domain of g is moved into it first.
pub fn minimize<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let _span = tracing::info_span!("minimize").entered();
    let mut start = start.into().to_vec();
    problem.check_start(&start)?;
    check(options, &control)?;
    let mut spectrum = spectrum::estimate(problem.smooth(), &start);
    let mut iteration = Iteration::with_spectrum(problem, spectrum, options, usize::MAX)?;
    let judge = Judge::new(&iteration, &mut start, options)?;
    let mut course = Course::new(&iteration, &start);

    let checkpoint =
        control.checkpoint.map(|file| file.keyed(&fingerprint(&iteration, &start, options)));
    if let Some(file) = &checkpoint
        && let Some(record) = file.open(&control)?
    {
        let saved = Course::from_record(record).filter(|saved| saved.fits(&course));
        course = saved.ok_or_else(|| file.refusal("it holds no run of this kind"))?;
    }
    let mut run = Run { options, control, checkpoint, judge, course, warning: None };
    let mut status = diagnosis::indefinite(&iteration.setting, &mut run.course.notes)?;
    while status.is_none() {
        if run.course.lipschitz != spectrum.radius {
            spectrum = Spectrum { radius: run.course.lipschitz, ..spectrum };
            iteration = Iteration::with_spectrum(problem, spectrum, options, usize::MAX)?;
        }
        status = run.rounds(&iteration)?;
    }
    let status = status.unwrap_or(Status::Stalled);
    let Run { course, warning, .. } = run;
    Ok(course.into_solution(&iteration, status, warning))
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

struct Run<'a> {
    options: &'a Options,
    control: Control<'a>,
    checkpoint: Option<Checkpoint>,
    judge: Judge,
    course: Course,
    /// A failed save, which is no part of the course.
    warning: Option<String>,
}

impl Run<'_> {
    /// Goes on to the end, or until L has proved too small and the steppers must be built again.
    fn rounds(&mut self, iteration: &Iteration<'_>) -> Result<Option<Status>, Error> {
        let mut control = self.control;
        control.checkpoint = None;
        let restart = self.options.strategy == Strategy::Restart;
        let mut restart = restart.then(|| Restart::new(&iteration.setting, self.options, control));
        let status = loop {
            if let Some((status, cause)) = self.judge.verdict(iteration, &self.course) {
                self.save(true);
                self.course.notes.extend(cause);
                break status;
            }
            let mut next = self.course.clone();
            let round = match &mut restart {
                Some(restart) => restart.round(&mut next),
                None => windows::round(iteration, self.options, control, &mut next),
            };
            let diverged = match round {
                Ok(()) => !next.record(iteration, &self.course),
                Err(Abandoned::Diverged) => true,
                Err(Abandoned::Failed(error)) => return Err(error),
                Err(Abandoned::Interrupted) => {
                    control.emit(&Event::Stopping);
                    self.save(true);
                    break Status::Interrupted;
                }
            };
            // No method ends a round above its start, and the gradient method never rises at all.
            let fall =
                if self.options.method == Method::Gradient { next.last_drop } else { next.drop() };
            let overshot = diverged || fall < -1e-6 * self.course.drop();
            let suspect = if overshot { &self.course } else { &next };
            if self.options.step_size.is_none()
                && let Some(larger) =
                    diagnosis::larger_lipschitz(iteration, suspect.point(), overshot)
                && self.course.raise_lipschitz(iteration, larger)
            {
                return Ok(None);
            }
            if diverged {
                self.course.notes.push("the iterates overflowed or became NaN".to_owned());
                break Status::Diverged;
            }
            self.course = next;
            control.emit(&Event::cycled(self.course.cycles, self.course.gradient_norm()));
            self.save(false);
        };
        Ok(Some(status))
    }

    fn save(&mut self, urgent: bool) {
        let Some(file) = &self.checkpoint else { return };
        if let Err(error) = file.save(&self.control, urgent, &|| self.course.to_record()) {
            self.warning = Some(format!("{error}; the earlier checkpoint is unchanged"));
        }
    }
}
