//! A method set up on a problem: its fine step, its coarse steps, and the solver between them.

use std::sync::Arc;

use pit_core::internal::{ControlExt, is_saved, planned_steps};
use pit_core::{
    Algorithm, CoarsePropagator, Control, Error, Report, Settings, Solver, StepError, Stepper,
    Transfer,
};

use crate::coarse::{
    self, CoarseFactory, FindMinimiser, OwnCoarse, RepeatedChebyshev, SecondHalf, Trusted,
};
use crate::methods::{FineStep, Method, checked_step_size};
use crate::options::{Coarse, Options};
use crate::route::{self, Chooser, IterateRoute};
use crate::step::{CurvatureCache, Setup};
use crate::terms::{Problem, Spectrum};

pub(crate) struct Prepared<'a> {
    pub(crate) setup: Arc<Setup<'a>>,
    pub(crate) fine: Box<dyn FineStep + 'a>,
    pub(crate) options: Options,
    pub(crate) own_coarse: Option<Box<dyn OwnCoarse + 'a>>,
    /// The step of the full gradient, on which a propagator runs if the method's own is noisy.
    model: Option<Box<dyn FineStep + 'a>>,
    factory: CoarseFactory<'a>,
    find_minimiser: FindMinimiser,
    /// The steps that set-up can be spread over.
    horizon: usize,
}

impl<'a> Prepared<'a> {
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        spectrum: Spectrum,
        options: &Options,
        horizon: usize,
        find_minimiser: FindMinimiser,
    ) -> Result<Self, Error> {
        let has_rows = problem.rows() > 0;
        let method = if has_rows && options.method == Method::Gradient {
            Method::Pdhg
        } else {
            options.method
        };
        let method = method.definition();
        if has_rows && !method.traits().composite {
            let name = options.method.names()[0];
            return Err(Error::Invalid(format!(
                "the method {name} does not serve a term h(Ku), such as constraints; use pdhg or admm"
            )));
        }
        let step_size = checked_step_size(&*method, options.step_size, problem, spectrum.radius)?;
        tracing::info!(lipschitz = spectrum.radius, step_size);
        let limit = route::factor_limit(options);
        let setup =
            Arc::new(Setup::new(problem, CurvatureCache::default(), step_size, spectrum, limit));
        let needs_model = method.traits().sampled && options.has_coarse_propagator();
        let model = needs_model.then(|| Method::Gradient.definition().build(setup.clone()));
        let prepared = Self {
            own_coarse: None,
            model: model.transpose()?,
            fine: method.build(setup.clone())?,
            factory: CoarseFactory::new(setup.clone()),
            find_minimiser,
            options: options.clone(),
            setup,
            horizon,
        };
        prepared.chooser().check()?;
        Ok(prepared)
    }

    pub(crate) fn step_size(&self) -> f64 {
        self.setup.step_size
    }

    pub(crate) fn lipschitz(&self) -> f64 {
        self.setup.spectrum.radius
    }

    /// The method's state when it is at rest at `start`.
    pub(crate) fn state(&self, start: &[f64]) -> Vec<f64> {
        match self.fine.second_half() {
            None => {
                let zeros = self.fine.length_with_rows().saturating_sub(start.len());
                [start, &vec![0.0; zeros]].concat()
            }
            Some(SecondHalf::Same) => start.repeat(2),
            Some(SecondHalf::Zero) => [start, &vec![0.0; start.len()]].concat(),
        }
    }

    pub(crate) fn coarse(
        &self,
        span: usize,
        control: Control<'_>,
    ) -> Result<Box<dyn Stepper + '_>, StepError> {
        if let Some(own) = &self.own_coarse {
            return Ok(own.make(span));
        }
        let model = &**self.model.as_ref().unwrap_or(&self.fine);
        Ok(match self.options.coarse {
            Some(Coarse::Leap) => Box::new(CoarsePropagator::leap(model, span)),
            Some(Coarse::Collocation) => Box::new(CoarsePropagator::collocation(model, span)),
            _ => Box::new(Trusted(self.built_in_coarse(span, control)?)),
        })
    }

    fn built_in_coarse(
        &self,
        span: usize,
        control: Control<'_>,
    ) -> Result<Box<dyn Stepper + '_>, StepError> {
        if self.setup.problem.rows() > 0 {
            return Ok(Box::new(RepeatedChebyshev::new(&*self.fine, span)));
        }
        let minimiser =
            || (self.find_minimiser)(self.setup.problem, self.options.settings.memory, control);
        let plan = self.chooser().coarse_plan(span)?;
        self.factory.build(plan, span, self.fine.second_half(), &minimiser)
    }

    pub(crate) fn transfer(&self, span: usize, above: usize) -> Option<Box<dyn Transfer>> {
        let is_spatial = self.options.coarse == Some(Coarse::Spatial);
        is_spatial
            .then(|| coarse::transfer(&self.setup, self.chooser().spatial_plan(span), above))?
    }

    /// ‖G‖ at the iterate of `state`.
    pub(crate) fn gradient_norm(&self, state: &[f64]) -> f64 {
        let (problem, point) = (self.setup.problem, &state[..self.setup.problem.dimension()]);
        problem.gradient_norm(point, &self.multipliers(state), self.step_size())
    }

    /// Those of the scaled rows in a `state`. They are zero if it is only a point.
    pub(crate) fn multipliers(&self, state: &[f64]) -> Vec<f64> {
        let problem = self.setup.problem;
        if state.len() > problem.dimension() {
            self.fine.multipliers(state)
        } else {
            vec![0.0; problem.rows()]
        }
    }

    /// The route that suits `steps` steps from `state` best. They are only a cap if the run `has_condition`.
    pub(crate) fn route(
        &self,
        state: &[f64],
        (steps, has_condition): (usize, bool),
        control: Control<'_>,
    ) -> Result<IterateRoute, Error> {
        let steps = if has_condition { planned_steps(steps) } else { steps };
        let (chooser, asked) = (self.chooser(), &self.options.settings);
        asked.validate(steps)?;
        let cycles = || route::by_cycles(chooser, asked, steps).settings;
        let bound = control.communicator().size() > 1
            || (asked.algorithm == Algorithm::Auto
                && is_saved(control, &*self.fine, state, (steps, &self.options.at), cycles));
        Ok(route::for_iterate(chooser, asked, (steps, state.len()), (bound, !has_condition)))
    }

    /// Takes `steps` steps from `state` by cycles or the loop, with the choices that `settings` leaves
    /// open made to suit the method.
    pub(crate) fn window(
        &self,
        state: &[f64],
        steps: usize,
        settings: &Settings,
        control: Control<'_>,
    ) -> Result<Report, Error> {
        settings.validate(steps)?;
        let mut route = route::by_cycles(self.chooser(), settings, steps);
        // The loop's windows are many, and all alike.
        route
            .description
            .take_if(|_| settings.first_step > 0 && settings.algorithm == Algorithm::Sequential);
        let mut report = self.solver(&route, control).solve(state, steps)?;
        report.notes.splice(..0, route.note);
        Ok(report)
    }

    pub(crate) fn solver<'s>(&'s self, route: &IterateRoute, control: Control<'s>) -> Solver<'s> {
        route.description.as_ref().inspect(|description| tracing::info!("route: {description}"));
        let mut solver = Solver::new(&*self.fine).settings(route.settings.clone()).control(control);
        // To `Auto`, a coarse step means MGRIT.
        if route.settings.algorithm != Algorithm::Auto {
            solver = solver.try_coarse(move |span| self.coarse(span, control));
        }
        let cycles = matches!(route.settings.algorithm, Algorithm::Mgrit | Algorithm::Parareal);
        if cycles && self.options.coarse == Some(Coarse::Spatial) {
            solver = solver.boxed_transfer(|span, above| self.transfer(span, above));
        }
        solver
    }

    fn chooser(&self) -> Chooser<'_> {
        Chooser {
            setup: &self.setup,
            fine: &*self.fine,
            options: &self.options,
            has_own_coarse: self.own_coarse.is_some(),
            horizon: self.horizon,
        }
    }
}
