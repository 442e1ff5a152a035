//! The entry point.

use ndarray::AsArray;

use crate::checkpoint::Saver;
use crate::coarse::Chebyshev;
use crate::control::{Control, ControlExt};
use crate::drive::{Levels, drive};
use crate::error::{Error, StepError};
use crate::key::run_key;
use crate::ranks::Communicator;
use crate::report::{Report, Trajectory};
use crate::route::{self, Route};
use crate::run::{Context, Operator, Progress, Run};
use crate::settings::{Form, Settings};
use crate::stepper::Stepper;

type Coarse<'a> = Box<dyn Stepper + 'a>;
type CoarseFactory<'a> = Box<dyn Fn(usize) -> Result<Coarse<'a>, StepError> + 'a>;

/// Finds the N-th iterate of a [`Stepper`].
///
/// ```
/// use pit_core::{Settings, Solver};
///
/// // Forward Euler for u' = −u, with backward Euler on the coarse levels.
/// let dt = 1e-3;
/// let fine = |_: usize, u: &mut [f64]| u[0] *= 1.0 - dt;
/// let coarse = |span: usize| move |_: usize, u: &mut [f64]| u[0] /= 1.0 + span as f64 * dt;
/// let settings = Settings::default().coarsening([16, 4]);
/// let report = Solver::new(&fine).coarse(coarse).settings(settings).solve(&[1.0], 1000)?;
/// assert!((report.state[0] - 0.999_f64.powi(1000)).abs() < 1e-8);
/// # Ok::<(), pit_core::Error>(())
/// ```
pub struct Solver<'a> {
    fine: &'a dyn Stepper,
    coarse: CoarseFactory<'a>,
    settings: Settings,
    control: Control<'a>,
}

impl<'a> Solver<'a> {
    /// MGRIT on `fine`, with a [`Chebyshev`] coarse step and the default [`Settings`].
    pub fn new(fine: &'a dyn Stepper) -> Self {
        let coarse = Box::new(move |span| Ok(Box::new(Chebyshev::new(fine, span)) as Coarse<'a>));
        Self { fine, coarse, settings: Settings::default(), control: Control::default() }
    }

    /// Sets the coarse steppers: `make(span)` gives one whose step stands for `span` fine steps.
    #[must_use]
    pub fn coarse<S: Stepper + 'a>(self, make: impl Fn(usize) -> S + 'a) -> Self {
        self.try_coarse(move |span| Ok(Box::new(make(span))))
    }

    /// As [`coarse`](Self::coarse), for steppers whose set-up can fail.
    #[must_use]
    pub fn try_coarse(
        self,
        make: impl Fn(usize) -> Result<Box<dyn Stepper + 'a>, StepError> + 'a,
    ) -> Self {
        Self { coarse: Box::new(make), ..self }
    }

    /// Replaces the settings.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Sets the observer, the ranks and the checkpoint.
    #[must_use]
    pub fn control<'b>(self, control: Control<'b>) -> Solver<'b>
    where
        'a: 'b,
    {
        let Self { fine, coarse, settings, .. } = self;
        // A boxed closure's return type cannot shorten its lifetime, so it is wrapped anew.
        let coarse = Box::new(move |span| -> Result<Coarse<'b>, StepError> { coarse(span) });
        Solver { fine, coarse, settings, control }
    }

    /// Finds the iterate `steps` steps after `start`.
    pub fn solve<'s>(&self, start: impl AsArray<'s, f64>, steps: usize) -> Result<Report, Error> {
        let _span = tracing::info_span!("solve", steps).entered();
        let (settings, start) = (&self.settings, start.into().to_vec());
        settings.validate(steps)?;
        check_start(&start)?;
        let route = route::choose(settings, steps, start.len(), self.fine.properties().lanes)?;
        let ranks = self.control.communicator();
        let (coarse, obstacle) = match self.coarse_steppers(&route, ranks) {
            Ok(coarse) => (coarse, None),
            Err(cause) if settings.fallback => (Vec::new(), Some(cause)),
            Err(cause) => return Err(Error::Invalid(cause)),
        };
        let mut operators = vec![Operator::new(self.fine, 1)];
        operators.extend(coarse.iter().map(|(span, stepper)| Operator::new(&**stepper, *span)));
        if settings.form == Form::Error && !operators.iter().all(|o| o.stepper.properties().affine)
        {
            let cause = "the error form needs steppers that declare themselves affine";
            return Err(Error::Invalid(cause.to_owned()));
        }

        let saver = |checkpoint| Saver::new(checkpoint, &run_key(&start, steps, settings, &route));
        let run = Run {
            context: &Context::new(self.control.observer, start.len()),
            control: self.control,
            ranks,
            settings,
            fine: &operators[0],
            steps,
            saver: self.control.checkpoint.map(saver),
            progress: Progress { state: start.clone(), ..Progress::default() },
            trajectory: Trajectory { first_step: settings.first_step, start, ..Default::default() },
        };
        let levels = match &route {
            Route::Loop { .. } => None,
            Route::Mgrit(layout) => Some(Levels { layout, operators: &operators }),
        };
        drive(run, levels, obstacle.as_deref())
    }

    /// Each coarse level's span and stepper, or the first rank's reason for having none.
    fn coarse_steppers(
        &self,
        route: &Route,
        ranks: &dyn Communicator,
    ) -> Result<Vec<(usize, Coarse<'a>)>, String> {
        let _span = tracing::debug_span!("set-up").entered();
        let layout = match route {
            Route::Loop { obstacle } => return obstacle.clone().map_or(Ok(Vec::new()), Err),
            Route::Mgrit(layout) => layout,
        };
        let mut span = 1;
        let make = |factor: &usize| {
            span *= factor;
            (self.coarse)(span).map(|stepper| (span, stepper))
        };
        let steppers: Result<Vec<_>, _> = layout.factors.iter().map(make).collect();
        let steppers = steppers.map_err(|error| format!("there is no coarse step: {error}"));
        ranks.first_message(steppers.as_ref().err().map(String::as_str)).map_or(steppers, Err)
    }
}

fn check_start(start: &[f64]) -> Result<(), Error> {
    if start.is_empty() {
        return Err(Error::Invalid("the start is empty".to_owned()));
    }
    match start.iter().position(|value| !value.is_finite()) {
        Some(at) => Err(Error::Invalid(format!("entry {at} of the start is {}", start[at]))),
        None => Ok(()),
    }
}
