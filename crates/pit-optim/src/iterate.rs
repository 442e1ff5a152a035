//! The N-th iterate of a method.

use std::collections::BTreeSet;

use ndarray::{AsArray, s};
use pit_core::internal::{ControlExt, as_asked, keyed};
use pit_core::{Algorithm, Control, Error, Report, Status, StepError, Stepper, Transfer};

use crate::coarse::own_coarse;
use crate::minimize::find_minimiser;
use crate::options::Options;
use crate::prepared::Prepared;
use crate::solution::{CurvePoint, EarlierIterate, Solution};
use crate::terms::{Problem, estimate_spectrum};

type Condition<'a> = &'a dyn Fn(usize, &[f64]) -> bool;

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

    /// Gives MGRIT coarse steps of your own, in place of any in the options. `make(span)` returns one that stands for
    /// `span` fine steps, on the method's [state](Self::state).
    #[must_use]
    pub fn with_coarse<S: Stepper + 'a>(mut self, make: impl Fn(usize) -> S + Sync + 'a) -> Self {
        self.0.options.coarse = None;
        self.0.own_coarse = Some(own_coarse(make));
        self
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
        self.run(start, steps, None, control)
    }

    /// The first iterate at which `condition(steps, point)` holds, as in [`pit_core::Solver::until`]. The `cap` on the
    /// steps may be `usize::MAX`.
    pub fn iterate_until(
        &self,
        start: &[f64],
        cap: usize,
        condition: impl Fn(usize, &[f64]) -> bool,
        control: Control<'_>,
    ) -> Result<Solution, Error> {
        self.run(start, cap, Some(&condition), control)
    }

    fn run(
        &self,
        start: &[f64],
        steps: usize,
        condition: Option<Condition<'_>>,
        control: Control<'_>,
    ) -> Result<Solution, Error> {
        let Prepared { setup, options, .. } = &self.0;
        self.check(start, steps, control)?;
        let (state, n) = (self.state(start), start.len());
        let (wanted, mut key) =
            ([&options.at[..], &options.curve].concat(), options.fingerprint(setup.step_size));
        if condition.is_some() || !options.curve.is_empty() {
            key.counts(&options.at).counts(&[condition.is_some().into()]);
        }
        let checkpoint = control
            .checkpoint
            .map(|file| as_asked(&keyed(file, &key), &state, (steps, &wanted), &options.settings));
        let control = checkpoint.as_ref().map_or(control, |file| control.checkpoint(file));

        let route = self.0.route(&state, (steps, condition.is_some()), control)?;
        let mut solver = self.0.solver(&route, control).at(wanted);
        if let Some(condition) = condition {
            solver = solver.until(move |steps, state| condition(steps, &state[..n]));
        }
        let kept = BTreeSet::from_iter(options.at.iter().copied());
        if !options.curve.is_empty() {
            solver = solver.observe(move |steps, state| {
                let point = if kept.contains(&steps) { state } else { &[] };
                [&self.measures(state), point].concat()
            });
        }
        let mut report = solver.solve(&state, steps)?;
        report.notes.splice(..0, route.note);
        Ok(self.solution(start, report))
    }

    /// The objective and ‖G‖ at the iterate of a `state`.
    fn measures(&self, state: &[f64]) -> [f64; 2] {
        let problem = self.0.setup.problem;
        [problem.objective(&state[..problem.dimension()]), self.gradient_norm(state)]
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
        if setup.spectrum.is_indefinite() {
            report.notes.push(
                "the matrix is indefinite, so the iterates may grow without limit".to_owned(),
            );
        }
        let state = report.state.to_vec();
        let [objective, gradient_norm] = self.measures(&state);
        if report.status == Status::Converged && (objective.is_nan() || !gradient_norm.is_finite())
        {
            report.status = Status::Diverged;
            report
                .notes
                .push("the objective or its gradient overflows at the last iterate".to_owned());
        }
        let on_curve = BTreeSet::from_iter(&self.0.options.curve);
        let observed = report.observed.iter().filter(|(steps, _)| on_curve.contains(steps));
        let curve = observed
            .map(|(steps, values)| CurvePoint {
                steps: *steps,
                objective: values[0],
                gradient_norm: values[1],
            })
            .collect();
        // A state that was observed follows those two values.
        let points =
            report.observed.into_iter().map(|(steps, values)| (steps, values.slice_move(s![2..])));
        let points = points.filter(|(_, point)| !point.is_empty());
        let earlier = report.earlier.into_iter().chain(points).map(|(steps, state)| {
            let state = state.to_vec();
            let [objective, gradient_norm] = self.measures(&state);
            EarlierIterate {
                steps,
                point: state[..start.len()].to_vec().into(),
                objective,
                gradient_norm,
            }
        });
        Solution {
            status: report.status,
            route: report.route,
            earlier: earlier.collect(),
            curve,
            reached: report.reached,
            objective,
            gradient_norm,
            initial_gradient_norm: self.gradient_norm(start),
            point: state[..start.len()].to_vec().into(),
            cycles: report.cycles,
            residuals: report.residuals,
            error_bound: report.error_bound,
            steps: report.steps,
            fine_steps: report.fine_steps,
            coarse_steps: report.coarse_steps,
            step_size: setup.step_size,
            coarsening: report.coarsening,
            alpha: report.alpha,
            notes: report.notes,
            multipliers: setup
                .problem
                .composite
                .users_multipliers(&self.0.multipliers(&state))
                .into(),
            ..Solution::empty()
        }
    }
}

/// Gives the `iteration` this `curve`, unless it would take cycles for its run of so many `steps`, whose windows the
/// curve would cut.
pub fn add_curve_unless_cycles(
    iteration: &mut Iteration<'_>,
    start: &[f64],
    steps: (usize, bool),
    curve: &[usize],
    control: Control<'_>,
) -> Result<(), Error> {
    let route = iteration.0.route(&iteration.state(start), steps, control)?;
    if !matches!(route.settings.algorithm, Algorithm::Mgrit | Algorithm::Parareal) {
        iteration.0.options.curve = curve.to_vec();
    }
    Ok(())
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
