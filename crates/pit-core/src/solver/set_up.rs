//! From a user's call to a run: its checks, its plan, its levels and its checkpoint.

use std::cell::RefCell;

use super::entry::Solver;
use crate::checkpoint::{Journal, Section};
use crate::coarse::CoarseLevel;
use crate::control::ControlExt;
use crate::drive::drive;
use crate::error::Error;
use crate::key::{Task, add_settings, is_saved};
use crate::plan::{
    Advice, Plan, advise, asks_for_levels, choose, is_declared, note_on_route, planned_steps,
    propagator_for,
};
use crate::report::{Report, Trajectory};
use crate::route;
use crate::run::{Context, Monitor, Operator, Progress, Run, Tape, Wanted};
use crate::settings::{Algorithm, Form, Guess, Relaxation, Settings};
use crate::stepper::Stepper;

impl Solver<'_> {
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

    pub(super) fn check(&self, start: &[f64], steps: usize) -> Result<(), Error> {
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
