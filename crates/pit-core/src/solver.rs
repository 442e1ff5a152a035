//! The entry point.

use std::cell::RefCell;

use ndarray::AsArray;

use crate::checkpoint::{Journal, Section};
use crate::coarse::{CoarseLevel, Makers};
use crate::control::{Control, ControlExt};
use crate::drive::drive;
use crate::error::{Error, StepError};
use crate::fixed_point::{FixedPoint, FixedPointOptions, LimitSolver, Window};
use crate::key::{Task, add_settings, is_saved};
use crate::plan::{
    Advice, Plan, advise, asks_for_levels, choose, is_declared, note_on_route, planned_steps,
    propagator_for,
};
use crate::report::{Report, Trajectory};
use crate::route;
use crate::run::{Context, Monitor, Operator, Progress, Queries, Run, Tape, Wanted};
use crate::settings::{Algorithm, Form, Guess, MOST_STEPS, Relaxation, Settings};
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
    coarse: Makers<'a>,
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

    /// As [`solve`](Self::solve), with another view of the `fine` step, other `settings`, and a `tape` to record on.
    #[tracing::instrument(name = "solve", skip_all, fields(steps = steps))]
    pub(crate) fn solve_by(
        &self,
        fine: &dyn Stepper,
        settings: &Settings,
        (start, steps): (Vec<f64>, usize),
        tape: Option<&RefCell<Tape>>,
    ) -> Result<Report, Error> {
        let ranks = self.control.communicator();
        self.control.check_alike(|key| {
            add_settings(key.values(&start).counts(&[steps]).counts(&self.queries.at), settings);
            self.queries.add_to(key);
            key.counts(settings.max_cycles.as_slice()).counts(&[fine.properties().workers]);
        })?;
        self.check(&start, steps)?;
        let task = Task { start: &start, steps, at: &self.queries.at };
        let mut asked = settings.clone();
        if self.coarse.transfer.is_some() && asked.algorithm != Algorithm::Parareal {
            asked.relaxation.get_or_insert(Relaxation::Fcf);
        }
        asked.memory = self.control.memory(asked.memory);
        let (kept, memory) = self.share_memory(asked.memory, start.len())?;
        let settings = Settings { memory, ..asked.clone() };
        let planned = if self.queries.until.is_some() { planned_steps(steps) } else { steps };
        let (algorithm, reason) = self.algorithm(fine, &settings, Task { steps: planned, ..task });
        let settings = settings.algorithm(algorithm);
        let settings =
            &if tape.is_some() { route::with_short_intervals(settings, steps) } else { settings };
        let is_asked = asked.algorithm != Algorithm::Auto;
        let mut plan = choose(fine, settings, is_asked, planned, start.len())?;
        let journal = self.journal(task, &asked, (settings, &mut plan))?;
        let (coarse, obstacle) = match self.coarse_levels(fine, &plan, start.len())? {
            Ok(coarse) => (coarse, None),
            Err(cause) if settings.fallback => (Vec::new(), Some(cause)),
            Err(cause) => return Err(Error::Invalid(cause)),
        };
        coarse.iter().try_for_each(|level| level.step.properties().validate("a coarse step"))?;
        let mut operators = vec![Operator::new(fine, 1)];
        operators.extend(coarse.iter().map(|level| {
            Operator::new(&*level.step, level.span)
                .below(level.transfer.as_deref(), level.dimension)
        }));
        if settings.form == Form::Error && !operators.iter().all(|o| o.stepper.properties().affine)
        {
            let cause = "the error form needs steppers that declare themselves affine";
            return Err(Error::Invalid(cause.to_owned()));
        }

        let control = self.control.journal(journal.as_ref().or(self.control.journal));
        let context = &Context::new(control.observer, start.len());
        let (kept, dropped) = self.queries.at.split_at(kept);
        let wanted =
            kept.iter().map(|&steps| Wanted { steps, stop: plan.stop_for(steps, settings) });
        let monitor = Monitor {
            queries: &self.queries,
            wanted: &Vec::from_iter(wanted),
            spacing: plan.test_spacing(fine, settings),
            settings,
            context,
            ranks,
            fine: &Operator::silent(fine),
        };
        let run = Run {
            context,
            control,
            ranks,
            settings,
            fine: &operators[0],
            steps,
            monitor,
            has_joints: !self.is_users,
            stretch: 1,
            tape,
            section: match journal {
                Some(_) => Section::first(control.journal, "iterate"),
                None => Section::open(control.journal, "iterate", |key| {
                    *key = task.key(settings, &plan)
                }),
            },
            own_journal: journal.as_ref(),
            progress: Progress { state: start.clone(), ..Progress::default() },
            trajectory: Trajectory { first_step: settings.first_step, start, ..Default::default() },
        };
        let (mut report, left_to_loop) = drive(run, &plan, &operators, obstacle.as_deref())?;
        if self.is_users {
            let note = note_on_route(self.fine, &asked, (&plan, reason), left_to_loop);
            report.notes.extend(note);
        }
        if let Some(first) = dropped.first().filter(|&&first| first <= report.steps) {
            report.notes.push(format!(
                "the iterates from {first} on were not kept, since the memory holds no more"
            ));
        }
        Ok(report)
    }

    /// Opens the checkpoint. The `plan` takes the windows of a run that it resumes, unless they are too long.
    fn journal(
        &self,
        task: Task<'_>,
        asked: &Settings,
        (settings, plan): (&Settings, &mut Plan),
    ) -> Result<Option<Journal>, Error> {
        let Some(checkpoint) = self.control.checkpoint else { return Ok(None) };
        let (checkpoint, mut former) = (&self.queries.keyed(checkpoint), None);
        if let Plan::Mgrit(layout) = plan
            && self.queries.is_plain()
            && let Some((key, saved)) = task.saved_layout(self.control, settings, layout)
        {
            former = Some(key);
            if saved.intervals <= layout.most_intervals {
                *layout = saved;
            }
        }
        let identity = task.identity(checkpoint, asked, (settings, plan));
        Journal::open(checkpoint, identity, former, self.control.communicator()).map(Some)
    }

    fn check(&self, start: &[f64], steps: usize) -> Result<(), Error> {
        self.settings.validate(steps)?;
        self.fine.properties().validate("the step")?;
        let is_propagator = propagator_for(self.settings.algorithm).is_some();
        let absolute = self.settings.absolute_tolerance.as_deref().map(<[f64]>::len);
        let fault = if start.is_empty() {
            "the start is empty".to_owned()
        } else if let Some(at) = start.iter().position(|value| !value.is_finite()) {
            format!("entry {at} of the start is {}", start[at])
        } else if let Some(count) = absolute.filter(|&count| count != 1 && count != start.len()) {
            format!("there are {count} absolute tolerances for a state of {} values", start.len())
        } else if let Some(late) = self.queries.at.last().filter(|&&last| last > steps) {
            format!("iterate {late} lies after the last one, {steps}")
        } else if self.queries.until.is_some() && matches!(self.settings.guess, Guess::Given(_)) {
            "a given guess is for a fixed number of steps, and cannot go with a condition"
                .to_owned()
        } else if self.coarse.transfer.is_some() && self.coarse.step.is_none() {
            "a transfer needs a coarse step of your own, which takes the smaller states".to_owned()
        } else if is_propagator && self.control.communicator().size() > 1 {
            "leaps and collocation cannot use several ranks; use MGRIT, or one process".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }

    /// How many earlier iterates of so many values are kept, and what they leave of the `memory`.
    fn share_memory(
        &self,
        memory: Option<usize>,
        dimension: usize,
    ) -> Result<(usize, Option<usize>), Error> {
        let mut count = self.queries.at.len();
        let keeps_states = self.is_users && self.queries.observe.is_none();
        let Some(memory) = memory.filter(|_| keeps_states) else { return Ok((count, memory)) };
        if self.queries.until.is_some() {
            // The run may never get to most of them.
            count = count.min(memory / 2 / (8 * dimension));
        }
        let kept = count.saturating_mul(8 * dimension);
        memory.checked_sub(kept).map(|left| (count, Some(left))).ok_or_else(|| {
            Error::Invalid(format!(
                "{count} earlier iterates of {dimension} values need {kept} bytes of memory, but {memory} are \
                 left; ask for fewer, or allow more memory"
            ))
        })
    }

    /// The algorithm that was asked for, or the one that `Auto` stands for, with the reason.
    fn algorithm(
        &self,
        fine: &dyn Stepper,
        settings: &Settings,
        Task { start, steps, at }: Task<'_>,
    ) -> (Algorithm, &'static str) {
        if settings.algorithm != Algorithm::Auto {
            return (settings.algorithm, "it was asked for");
        }
        let cycles = || settings.clone().algorithm(Algorithm::Mgrit);
        let need_for_cycles = if self.coarse.step.is_some() {
            Some("only cycles use a coarse step (leaving it out would help)")
        } else if asks_for_levels(settings) {
            Some("a setting was given that only cycles read (leaving it out would help)")
        } else if self.control.communicator().size() > 1 {
            Some("only cycles use several ranks (one process would help)")
        } else if is_saved(self.control, fine, start, (steps, at), cycles) {
            Some("the checkpoint was written by cycles (a new one would help)")
        } else {
            None
        };
        let is_bound = need_for_cycles.is_some();
        let advice = match need_for_cycles {
            Some(reason) => Advice::Unsuited(reason),
            None if is_declared(self.fine) && !is_declared(fine) => Advice::Unsuited(
                "the derivative needs every step, since the loss or the parameters belong to single steps \
                 (a loss that is declared smooth, and parameters that act on all steps, would help)",
            ),
            None => advise(fine, settings, steps, start.len()),
        };
        // Cycles gain only on a run whose length is known.
        let cycles_gain = || self.queries.until.is_none() && route::cycles_pay(fine, steps);
        let (algorithm, name, reason) = match advice {
            Advice::Take(algorithm, reason) => (
                algorithm,
                propagator_for(algorithm).map_or("", |definition| definition.name),
                reason,
            ),
            Advice::Loop(reason) => (Algorithm::Sequential, "the loop", reason),
            Advice::Unsuited(reason) if !is_bound && !cycles_gain() => {
                (Algorithm::Sequential, "the loop", reason)
            }
            Advice::Unsuited(reason) => (Algorithm::Mgrit, "MGRIT", reason),
        };
        tracing::info!("route: {name}, because {reason}");
        (algorithm, reason)
    }

    /// The coarse levels, or else the first rank's reason for having none.
    #[tracing::instrument(name = "set-up", level = "debug", skip_all)]
    fn coarse_levels<'b>(
        &'b self,
        fine: &'b dyn Stepper,
        plan: &Plan,
        dimension: usize,
    ) -> Result<Result<Vec<CoarseLevel<'b>>, String>, Error> {
        let layout = match plan {
            Plan::Mgrit(layout) => layout,
            Plan::Loop { obstacle: Some(cause) } => return Ok(Err(cause.clone())),
            _ => return Ok(Ok(Vec::new())),
        };
        let levels = self.coarse.make(fine, &layout.factors, dimension)?;
        let levels = levels.map_err(|error| format!("there is no coarse step: {error}"));
        let failure =
            self.control.communicator().first_message(levels.as_ref().err().map(String::as_str));
        Ok(failure.map_or(levels, Err))
    }
}
