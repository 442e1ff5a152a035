//! From what a solver has been given to its result.

use std::ops::ControlFlow::Continue;

use super::ending::{Cause, ESCAPED, FixedPoint, NOT_ISOLATED};
use super::history::{LEAST_VECTORS, MOST_VECTORS};
use super::map::{Halt, Map};
use super::options::FixedPointOptions;
use super::path::SolveWindow;
use super::run::Run;
use super::task::{Condition, Task};
use crate::checkpoint::{Fingerprint, Journal, Section};
use crate::control::{Control, ControlExt};
use crate::error::Error;
use crate::key::add_settings;
use crate::observer::Event;
use crate::resumable::run_resumable;
use crate::settings::{Settings, Stop};
use crate::stepper::Stepper;

/// The states that a run holds beside its basis, at most.
const OTHER_STATES: usize = 18;
/// The windows of the path get the basis's memory, or these bytes if that is more and the limit allows it.
const PATH_MEMORY: usize = 1 << 26;
/// Their errors add up, so each has this share of the tolerance.
const PATH_SHARE: f64 = 0.1;
/// With a checkpoint, a run on up to so many values copies itself before each trial, so that an interruption loses only
/// that. A larger one goes back to its last save.
const UNDONE: usize = 1 << 14;

/// What a solver has been given.
pub(crate) struct LimitSolver<'a> {
    pub(crate) fine: &'a dyn Stepper,
    pub(crate) settings: &'a Settings,
    pub(crate) control: Control<'a>,
    pub(crate) until: Option<&'a Condition<'a>>,
    pub(crate) solve_window: SolveWindow,
}

impl LimitSolver<'_> {
    /// The limit from `start`. If the run `is_exhaustive`, the search goes on to the step's noise.
    #[tracing::instrument(name = "fixed point", skip_all)]
    pub(crate) fn solve(
        &self,
        start: &[f64],
        options: &FixedPointOptions<'_>,
        is_exhaustive: bool,
    ) -> Result<FixedPoint, Error> {
        self.check(start, options)?;
        let memory = self.control.memory(self.settings.memory);
        let vectors = basis_vectors(start.len(), memory)?;
        let journal = self.control.checkpoint.map(|checkpoint| {
            let key = key(start, self.settings, options);
            Journal::new(checkpoint, &key, memory, self.control.communicator())
        });
        let journal = journal.transpose()?;
        Section::first(journal.as_ref(), "fixed point");
        let control = self.control.journal(journal.as_ref().or(self.control.journal));
        let map = &Map {
            step: self.fine,
            first_index: self.settings.first_step,
            period: self.fine.properties().period.max(1),
            bounds: options.bounds.as_ref(),
            observer: control.observer,
            calls: 0.into(),
            max_calls: options.max_steps,
        };
        let path_memory =
            (8 * start.len() * vectors).max(PATH_MEMORY).min(memory.unwrap_or(usize::MAX));
        let task = Task {
            map,
            start,
            settings: self.settings,
            path_settings: path_settings(self.settings, path_memory),
            options,
            until: self.until,
            solve_window: self.solve_window,
            control,
            is_exhaustive,
        };
        let mut found = drive(&task, Run::new(vectors.min(start.len())))?;
        if journal.is_some() {
            control.save(true);
        }
        found.notes.extend(journal.and_then(|journal| journal.warning()));
        Ok(found)
    }

    fn check(&self, start: &[f64], options: &FixedPointOptions<'_>) -> Result<(), Error> {
        let fault = if self.control.communicator().size() > 1 {
            Some("the search for a fixed point cannot use several ranks".to_owned())
        } else if matches!(self.settings.stop, Stop::Residual(_)) {
            Some("a fixed point is held to a tolerance for its error, not its residual".to_owned())
        } else {
            options.bounds.as_ref().and_then(|bounds| bounds.fault(start))
        };
        fault.map_or(Ok(()), |fault| Err(Error::Invalid(fault)))
    }
}

fn basis_vectors(dimension: usize, memory: Option<usize>) -> Result<usize, Error> {
    let Some(memory) = memory else { return Ok(MOST_VECTORS) };
    let vectors = (memory / (8 * dimension)).saturating_sub(OTHER_STATES);
    if vectors >= LEAST_VECTORS {
        return Ok(vectors.min(MOST_VECTORS));
    }
    let needed = 8 * dimension * (OTHER_STATES + LEAST_VECTORS);
    Err(Error::Invalid(format!(
        "a fixed point of {dimension} values needs {needed} bytes of memory, but {memory} are allowed"
    )))
}

/// All but the limits on calls and memory, so that those can be raised.
fn key(start: &[f64], settings: &Settings, options: &FixedPointOptions<'_>) -> Fingerprint {
    let mut key = Fingerprint::default();
    add_settings(key.text("fixed point").values(start), settings);
    key.counts(&[options.follow.into(), options.merit.is_some().into()]);
    if let Some(bounds) = &options.bounds {
        key.values(&bounds.lower).values(&bounds.upper);
    }
    key
}

fn path_settings(settings: &Settings, memory: usize) -> Settings {
    let stop = Stop::Error(PATH_SHARE * settings.tolerance());
    Settings::default().stop(stop).memory(memory)
}

/// Takes the `run` to its end. One that is cut short keeps its last state, so that it can be taken up again.
fn drive(task: &Task<'_>, run: Run) -> Result<FixedPoint, Error> {
    let mut cut_short = None;
    let ended = run_resumable(task.control, "search", run, |run| {
        // A window of the path saves itself.
        let is_undone = task.control.journal.is_some() && !run.is_on_path();
        let before = (is_undone && task.start.len() <= UNDONE).then(|| run.clone());
        task.map.set_calls(run.calls);
        let flow = run.advance(task);
        run.calls = task.map.calls();
        if !task.control.is_interrupted() {
            if matches!(flow, Err(Halt::MaxSteps)) {
                cut_short = Some(result(task, run, Cause::MaxSteps));
            }
            return flow;
        }
        cut_short = Some(result(task, run, Cause::Interrupted));
        // A stopped run's merit function or condition may have said anything.
        let is_whole = flow.is_ok() && task.options.merit.is_none() && task.until.is_none();
        match before {
            _ if is_whole => flow,
            Some(before) => {
                *run = before;
                Ok(Continue(()))
            }
            None => Err(Halt::Interrupted),
        }
    });
    let found = match ended {
        Ok(Some((run, cause))) => result(task, &run, cause),
        Err(Halt::Failed(error)) => return Err(error),
        Ok(None) | Err(_) => {
            cut_short.unwrap_or_else(|| result(task, &Run::new(0), Cause::Interrupted))
        }
    };
    if task.control.is_interrupted() {
        task.control.emit(&Event::Stopping);
    }
    Ok(found)
}

fn result(task: &Task<'_>, run: &Run, cause: Cause) -> FixedPoint {
    let limit = run.limit.as_ref().filter(|_| cause != Cause::Reached);
    let state = limit.map_or(run.last_point(task.start), |limit| &limit.state);
    let error = limit.map_or(f64::INFINITY, |limit| {
        if limit.error > 0.0 { limit.error / run.scales.norm(state) } else { 0.0 }
    });
    let stability = limit.map(|limit| limit.stability);
    let mut notes = Vec::from_iter(cause.note(error));
    // A check can also slide away along a curved continuum.
    if run.escapes > 0 && stability.is_none_or(|it| it.is_isolated) {
        notes.push(ESCAPED.to_owned());
    }
    if !task.options.follow && stability.is_some_and(|it| !it.is_isolated) {
        notes.push(NOT_ISOLATED.to_owned());
    }
    FixedPoint {
        status: cause.status(),
        state: state.to_vec().into(),
        error,
        reached: cause == Cause::Reached,
        fine_steps: run.calls,
        notes,
        stability,
    }
}
