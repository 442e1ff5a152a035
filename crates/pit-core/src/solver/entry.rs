//! What a user can ask of the solver.

use ndarray::AsArray;

use crate::coarse::Makers;
use crate::control::Control;
use crate::error::{Error, StepError};
use crate::fixed_point::{FixedPoint, FixedPointOptions, LimitSolver, Window};
use crate::report::Report;
use crate::run::Queries;
use crate::settings::{MOST_STEPS, Settings};
use crate::stepper::Stepper;
use crate::transfer::Transfer;

/// Finds the N-th iterate of a [`Stepper`], or its [limit](Self::fixed_point).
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
    pub(crate) fine: &'a dyn Stepper,
    pub(super) coarse: Makers<'a>,
    pub(crate) queries: Queries<'a>,
    pub(crate) settings: Settings,
    pub(crate) control: Control<'a>,
    /// The step's properties and the settings are the user's, who is told if another route runs. Else the step is an
    /// adjoint, which is smooth only between the iterates that are wanted.
    pub(crate) is_users: bool,
}

impl<'a> Solver<'a> {
    /// A solver for `fine` with the default [`Settings`]. Its coarse step is [`Chebyshev`](crate::Chebyshev).
    pub fn new(fine: &'a dyn Stepper) -> Self {
        let (settings, control) = (Settings::default(), Control::default());
        let (coarse, queries) = (Makers::default(), Queries::default());
        Self { fine, coarse, queries, settings, control, is_users: true }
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
        Self { coarse: Makers { step: Some(Box::new(make)), ..self.coarse }, ..self }
    }

    /// Gives coarse levels smaller states. `make(span, dimension)` gives the way to the level of this span from
    /// the one above it, whose states have this dimension, or `None` if both have the same. It is asked from the
    /// top down, before each [coarse stepper](Self::coarse), which must take the smaller states.
    ///
    /// What the coarse levels cannot hold is mended by C-relaxation alone, so the default becomes FCF.
    #[must_use]
    pub fn transfer<T: Transfer + 'a>(self, make: impl Fn(usize, usize) -> Option<T> + 'a) -> Self {
        self.boxed_transfer(move |span, above| Some(Box::new(make(span, above)?)))
    }

    /// As [`transfer`](Self::transfer), for transfers of several types.
    #[must_use]
    pub fn boxed_transfer(
        self,
        make: impl Fn(usize, usize) -> Option<Box<dyn Transfer + 'a>> + 'a,
    ) -> Self {
        Self { coarse: Makers { transfer: Some(Box::new(make)), ..self.coarse }, ..self }
    }

    /// Replaces the settings.
    #[must_use]
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Also keeps the iterates after these numbers of steps, in [`Report::earlier`]. Each is as accurate
    /// as the last. Leaps and collocation find them with hardly a further call.
    #[must_use]
    pub fn at(self, steps: impl Into<Vec<usize>>) -> Self {
        let mut at = steps.into();
        at.sort_unstable();
        at.dedup();
        Self { queries: Queries { at, ..self.queries }, ..self }
    }

    /// Keeps what `function(steps, state)` returns at the iterates of [`at`](Self::at), in [`Report::observed`], in place
    /// of the states. It may be called more than once for an iterate.
    #[must_use]
    pub fn observe(mut self, function: impl Fn(usize, &[f64]) -> Vec<f64> + 'a) -> Self {
        self.queries.observe = Some(Box::new(function));
        self
    }

    /// Stops at the first iterate at which `condition(steps, state)` holds. The steps of [`solve`](Self::solve) are then
    /// only a cap, which may be `usize::MAX`.
    ///
    /// The condition is tested at least once in each [`resolution`](field@Settings::resolution) steps, and then on the
    /// iterates in between. So one that holds for fewer steps may be missed.
    ///
    /// ```
    /// use pit_core::{Declared, Solver};
    ///
    /// let step = Declared::affine(|_: usize, u: &mut [f64]| u[0] *= 1.0 - 1e-6);
    /// let report = Solver::new(&step).until(|_, u| u[0] < 0.5).solve(&[1.0], usize::MAX)?;
    /// assert!(report.reached && report.steps == 693_147 && report.fine_steps < 5000);
    /// # Ok::<(), pit_core::Error>(())
    /// ```
    #[must_use]
    pub fn until(mut self, condition: impl Fn(usize, &[f64]) -> bool + 'a) -> Self {
        self.queries.until = Some(Box::new(condition));
        self
    }

    /// Sets the observer, the ranks and the checkpoint.
    #[must_use]
    pub fn control<'b>(self, control: Control<'b>) -> Solver<'b>
    where
        'a: 'b,
    {
        let Self { fine, coarse, queries, settings, is_users, .. } = self;
        let (coarse, queries) = (coarse.shortened(), queries.shortened());
        Solver { fine, coarse, queries, settings, control, is_users }
    }

    /// Finds the iterate `steps` steps after `start`.
    pub fn solve<'s>(&self, start: impl AsArray<'s, f64>, steps: usize) -> Result<Report, Error> {
        let is_uncapped = steps == usize::MAX && self.queries.until.is_some();
        let most = MOST_STEPS.saturating_sub(self.settings.first_step);
        let steps = if is_uncapped { most } else { steps };
        self.solve_by(self.fine, &self.settings, (start.into().to_vec(), steps), None)
    }

    /// Finds the limit of the loop from `start`, in far fewer calls than the loop would take. Nothing need be declared,
    /// and the step may have kinks. It is always given the same index, or those of one period.
    ///
    /// Of the [`Settings`] it reads the tolerances and the memory. A [condition](Self::until) is tested at each point of
    /// the search, with the calls so far.
    ///
    /// ```
    /// use pit_core::{Solver, Status};
    ///
    /// // The loop needs about 70,000 steps. It leaves the fixed point 0, which repels.
    /// let step = |_: usize, u: &mut [f64]| u[0] += 1e-4 * u[0] * (2.0 - u[0] * u[0]);
    /// let found = Solver::new(&step).fixed_point(&[0.01])?;
    /// assert!(found.status == Status::Converged && found.fine_steps < 100);
    /// assert!((found.state[0] - 2.0_f64.sqrt()).abs() < 1e-8);
    /// # Ok::<(), pit_core::Error>(())
    /// ```
    pub fn fixed_point<'s>(&self, start: impl AsArray<'s, f64>) -> Result<FixedPoint, Error> {
        self.fixed_point_with(start, &FixedPointOptions::default())
    }

    /// As [`fixed_point`](Self::fixed_point), with a merit function, bounds or other `options`.
    pub fn fixed_point_with<'s>(
        &self,
        start: impl AsArray<'s, f64>,
        options: &FixedPointOptions<'_>,
    ) -> Result<FixedPoint, Error> {
        let start = start.into();
        self.find_limit(start.as_standard_layout().as_slice().unwrap_or_default(), options, false)
    }

    /// The same. If it `is_exhaustive`, the search goes on to the step's noise.
    pub(crate) fn find_limit(
        &self,
        start: &[f64],
        options: &FixedPointOptions<'_>,
        is_exhaustive: bool,
    ) -> Result<FixedPoint, Error> {
        self.check(start, 0)?;
        let solver = LimitSolver {
            fine: self.fine,
            settings: &self.settings,
            control: self.control,
            until: self.queries.until.as_deref(),
            solve_window: |Window { step, settings, control, start, steps, at, observe }| {
                let solver = Solver::new(step).settings(settings).control(control);
                solver.at(at).observe(|_, state| observe(state)).solve(start, steps)
            },
        };
        solver.solve(start, options, is_exhaustive)
    }
}
