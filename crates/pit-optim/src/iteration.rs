//! A method set up on a problem, and its N-th iterate.

use std::sync::Arc;

use ndarray::AsArray;
use pit_core::support::norm;
use pit_core::{Algorithm, Control, Relaxation, Report, Solver, StepError, Stepper};

use crate::coarse::Setting;
use crate::methods::{self, Recipe};
use crate::spectrum::{self, Spectrum};
use crate::{Error, Method, Options, Problem, Settings, Solution, Status};

/// A method's steppers, for driving [`pit_core::Solver`] yourself.
pub struct Iteration<'a> {
    pub(crate) setting: Arc<Setting<'a>>,
    pub(crate) recipe: Box<dyn Recipe + 'a>,
    options: Options,
}

impl<'a> Iteration<'a> {
    /// Sets up the method, step size and coarse step of `options`. Where L is unknown it is
    /// estimated around `start`.
    pub fn new(problem: &'a Problem<'a>, start: &[f64], options: &Options) -> Result<Self, Error> {
        Self::for_steps(problem, start, options, usize::MAX)
    }

    /// As [`new`](Self::new), but forgoes a factorisation that `steps` steps would not repay.
    pub fn for_steps(
        problem: &'a Problem<'a>,
        start: &[f64],
        options: &Options,
        steps: usize,
    ) -> Result<Self, Error> {
        problem.check_start(start)?;
        Self::with_spectrum(problem, spectrum::estimate(problem.smooth(), start), options, steps)
    }

    pub(crate) fn with_spectrum(
        problem: &'a Problem<'a>,
        spectrum: Spectrum,
        options: &Options,
        horizon: usize,
    ) -> Result<Self, Error> {
        let step_size =
            methods::step_size(options.method, options.step_size, problem, spectrum.radius)?;
        tracing::info!(lipschitz = spectrum.radius, step_size);
        let mut setting = Setting::new(problem, step_size, spectrum, options);
        // Only a step that goes as far as a gradient step costs as much to imitate.
        if options.method == Method::Gradient {
            setting.horizon = horizon;
        }
        let setting = Arc::new(setting);
        Ok(Self {
            recipe: methods::build(options.method, setting.clone())?,
            setting,
            options: options.clone(),
        })
    }

    /// The step size s.
    pub fn step_size(&self) -> f64 {
        self.setting.step_size
    }

    /// The Lipschitz constant L, known or estimated.
    pub fn lipschitz(&self) -> f64 {
        self.setting.spectrum.radius
    }

    /// The method's state at `start`. The iterate is always a state's first part.
    pub fn state(&self, start: &[f64]) -> Vec<f64> {
        self.recipe.lift(start)
    }

    /// The fine step Φ.
    pub fn fine(&self) -> &dyn Stepper {
        &*self.recipe
    }

    /// The coarse step Ψ that stands for `span` fine ones. With periodic restarts, `span` must be
    /// a multiple of the period.
    pub fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError> {
        self.recipe.coarse(span)
    }

    /// ‖G‖ at the iterate of `state`.
    pub fn gradient_norm(&self, state: &[f64]) -> f64 {
        let problem = self.setting.problem;
        let gradient =
            problem.generalised_gradient(&state[..problem.dimension()], self.step_size());
        gradient.as_slice().map_or(f64::NAN, norm)
    }

    /// As [`iterate`], with the set-up already done.
    pub fn iterate(
        &self,
        start: &[f64],
        steps: usize,
        control: Control<'_>,
    ) -> Result<Solution, Error> {
        let (problem, step_size) = (self.setting.problem, self.step_size());
        problem.check_start(start)?;
        let checkpoint =
            control.checkpoint.map(|file| file.keyed(&self.options.fingerprint(step_size)));
        let mut control = control;
        control.checkpoint = checkpoint.as_ref();
        let mut report = self.solve(&self.state(start), steps, &self.options.settings, control)?;
        if self.setting.spectrum.is_indefinite() {
            report.notes.push(
                "the matrix is indefinite, so the iterates may grow without limit".to_owned(),
            );
        }
        let point: Vec<f64> = report.state.iter().take(start.len()).copied().collect();
        let (objective, gradient_norm) = (problem.objective(&point), self.gradient_norm(&point));
        if report.status == Status::Converged && (objective.is_nan() || !gradient_norm.is_finite())
        {
            report.status = Status::Diverged;
            report
                .notes
                .push("the objective or its gradient overflows at the last iterate".to_owned());
        }
        Ok(Solution {
            status: report.status,
            objective,
            gradient_norm,
            initial_gradient_norm: self.gradient_norm(start),
            point: point.into(),
            cycles: report.cycles,
            residuals: report.residuals,
            error_bound: report.error_bound,
            steps: report.steps,
            fine_steps: report.fine_steps,
            coarse_steps: report.coarse_steps,
            step_size,
            coarsening: report.coarsening,
            notes: report.notes,
        })
    }

    /// Runs the solver, with the choices that `settings` leaves open made to suit the method.
    pub(crate) fn solve(
        &self,
        state: &[f64],
        steps: usize,
        settings: &Settings,
        control: Control<'_>,
    ) -> Result<Report, Error> {
        settings.validate(steps)?;
        let (mut tuned, mut notes) = (settings.clone(), Vec::new());
        let automatic =
            settings.coarsening.is_empty() && settings.algorithm != Algorithm::Sequential;
        if let Some(cause) = self.recipe.hopeless(steps).filter(|_| automatic && settings.fallback)
        {
            tuned.algorithm = Algorithm::Sequential;
            notes.push(format!("{cause}; fell back to the sequential loop"));
        } else if settings.algorithm != Algorithm::Sequential {
            self.recipe.tune(&mut tuned, steps);
            if settings.algorithm == Algorithm::Parareal {
                tuned.relaxation = Some(Relaxation::F);
            }
            notes.extend(align(&mut tuned, steps, self.recipe.period()));
        }
        let solver = Solver::new(self.fine()).try_coarse(|span| self.coarse(span));
        let mut report = solver.settings(tuned).control(control).solve(state, steps)?;
        report.notes.splice(..0, notes);
        Ok(report)
    }
}

/// Makes intervals hold whole periods, and says so if that overrides the user.
fn align(settings: &mut Settings, steps: usize, period: usize) -> Option<String> {
    if period == 1 {
        return None;
    }
    settings.lead_in -= settings.lead_in % period;
    let Some(given) = settings.coarsening.first().copied() else {
        let relaxation = settings.first_relaxation();
        let periods =
            Settings::automatic_coarsening(steps.saturating_sub(settings.lead_in)) / period;
        settings.coarsening = vec![periods.max(1) * period, 4];
        (settings.levels, settings.relaxation) = (settings.levels.or(Some(2)), Some(relaxation));
        return None;
    };
    let whole = given.checked_next_multiple_of(period).filter(|&whole| whole != given)?;
    // Deeper levels keep the factor that was asked for.
    settings.levels.get_or_insert(settings.coarsening.len() + 1);
    settings.coarsening.push(settings.coarsening[settings.coarsening.len() - 1]);
    settings.coarsening[0] = whole;
    Some(format!("the coarsening factor {given} became {whole}, a multiple of the restart period"))
}

/// The iterate that `steps` steps of the method give from `start`, found all at once.
pub fn iterate<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    steps: usize,
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let start = start.into().to_vec();
    options.settings.validate(steps)?;
    Iteration::for_steps(problem, &start, options, steps)?.iterate(&start, steps, control)
}
