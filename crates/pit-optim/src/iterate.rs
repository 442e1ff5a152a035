//! The N-th iterate of a method.

use ndarray::AsArray;
use pit_core::internal::{ControlExt, as_asked, keyed};
use pit_core::{Control, Error, Report, Status, StepError, Stepper, Transfer};

use crate::minimize::find_minimiser;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::solution::{EarlierIterate, Solution};
use crate::terms::{Problem, estimate_spectrum};

/// A method's steppers, for driving [`pit_core::Solver`] yourself.
pub struct Iteration<'a>(pub(crate) Prepared<'a>);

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
        let spectrum = estimate_spectrum(problem.smooth(), start);
        Prepared::new(problem, spectrum, options, steps, find_minimiser).map(Self)
    }

    /// The step size s.
    pub fn step_size(&self) -> f64 {
        self.0.step_size()
    }

    /// The Lipschitz constant L, known or estimated.
    pub fn lipschitz(&self) -> f64 {
        self.0.lipschitz()
    }

    /// The method's state at `start`. The iterate is always a state's first part.
    pub fn state(&self, start: &[f64]) -> Vec<f64> {
        self.0.state(start)
    }

    /// The fine step Φ.
    pub fn fine(&self) -> &dyn Stepper {
        &*self.0.fine
    }

    /// The coarse step Ψ that stands for `span` fine ones. With periodic restarts, `span` must be
    /// a multiple of the period.
    pub fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError> {
        self.0.coarse(span, Control::default())
    }

    /// With [`Coarse::Spatial`](crate::Coarse::Spatial), the way to that step's grid from one with so many points
    /// `above` it, for [`Solver::boxed_transfer`](pit_core::Solver::boxed_transfer).
    pub fn transfer(&self, span: usize, above: usize) -> Option<Box<dyn Transfer>> {
        self.0.transfer(span, above)
    }

    /// ‖G‖ at the iterate of `state`.
    pub fn gradient_norm(&self, state: &[f64]) -> f64 {
        self.0.gradient_norm(state)
    }

    /// As [`iterate`], with the set-up already done.
    pub fn iterate(
        &self,
        start: &[f64],
        steps: usize,
        control: Control<'_>,
    ) -> Result<Solution, Error> {
        let Prepared { setup, options, .. } = &self.0;
        let step_size = setup.step_size;
        self.check(start, steps, control)?;
        let state = self.state(start);
        let checkpoint = control.checkpoint.map(|file| {
            let file = keyed(file, &options.fingerprint(step_size));
            as_asked(&file, &state, (steps, &options.at), &options.settings)
        });
        let control = checkpoint.as_ref().map_or(control, |file| control.checkpoint(file));
        Ok(self.solution(start, self.0.iterate(&state, steps, control)?))
    }

    pub(crate) fn check(
        &self,
        start: &[f64],
        steps: usize,
        control: Control<'_>,
    ) -> Result<(), Error> {
        let Prepared { setup, options, .. } = &self.0;
        control.check_alike(|key| {
            *key = options.fingerprint(options.step_size.unwrap_or(0.0));
            key.values(start).counts(&[steps, setup.problem.dimension()]);
        })?;
        setup.problem.check_start(start)
    }

    /// What the `report` on a run from `start` says of the problem.
    pub(crate) fn solution(&self, start: &[f64], mut report: Report) -> Solution {
        let setup = &self.0.setup;
        let (problem, step_size) = (setup.problem, setup.step_size);
        if setup.spectrum.is_indefinite() {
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
        let earlier = report.earlier.into_iter().map(|(steps, state)| {
            let point: Vec<f64> = state.into_iter().take(start.len()).collect();
            let (objective, gradient_norm) =
                (problem.objective(&point), self.gradient_norm(&point));
            EarlierIterate { steps, point: point.into(), objective, gradient_norm }
        });
        Solution {
            status: report.status,
            route: report.route,
            earlier: earlier.collect(),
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
        }
    }
}

/// The iterate that `steps` steps of the method give from `start`.
pub fn iterate<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    steps: usize,
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let start = start.into().to_vec();
    options.settings.validate(steps)?;
    let mut options = options.clone();
    options.settings.memory = control.memory(options.settings.memory);
    Iteration::for_steps(problem, &start, &options, steps)?.iterate(&start, steps, control)
}
