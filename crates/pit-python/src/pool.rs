//! A step whose batches go to the workers of an executor. The package's `_pool.py` sends them.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use numpy::{PyArray1, PyReadonlyArray1};
use pit_problems::{Batch, Observer, Properties, StepError, Stepper};
use pyo3::prelude::*;

use crate::errors::invalid;
use crate::watch::Watch;

/// The package's `Pool`.
#[derive(Clone, Copy)]
pub(crate) struct Pool<'a> {
    object: &'a Py<PyAny>,
    workers: usize,
    watch: &'a Watch,
}

/// A batch that the workers have taken: the states, and the fine calls that a coarse step has reported. Or else the
/// lanes of a task that has raised, and its exception.
#[derive(FromPyObject)]
enum Answer<'py> {
    Advanced(PyReadonlyArray1<'py, f64>, u64),
    Raised(usize, usize, Bound<'py, PyAny>),
}

impl<'a> Pool<'a> {
    pub(crate) fn new(object: &'a Bound<'_, PyAny>, watch: &'a Watch) -> PyResult<Self> {
        let workers = object.getattr("workers")?.extract()?;
        Ok(Self { object: object.as_unbound(), workers, watch })
    }

    /// For the `step` of the level with this `span`, whose states have this `shape`.
    pub(crate) fn serve<S>(self, step: S, span: usize, shape: Vec<usize>) -> Pooled<'a, S> {
        Pooled { step, span, shape, pool: self, fine_calls: AtomicU64::new(0) }
    }
}

/// A single state stays in this process, since nothing could run beside it.
pub(crate) struct Pooled<'a, S> {
    step: S,
    span: usize,
    shape: Vec<usize>,
    pool: Pool<'a>,
    fine_calls: AtomicU64,
}

impl<S: Stepper> Pooled<'_, S> {
    /// Takes so many `steps` of the `states` at these `indices`. `here` does that for some of them in this process.
    fn send(
        &self,
        (indices, steps): (&[usize], usize),
        states: &mut [f64],
        here: impl Fn(Range<usize>, &mut [f64]) -> Result<(), StepError>,
    ) -> Result<(), StepError> {
        let (Pool { object, watch, .. }, n) = (self.pool, states.len() / indices.len().max(1));
        if indices.len() < 2 || watch.interrupted() {
            return here(0..indices.len(), states);
        }
        let outcome = Python::attach(|py| {
            let given = PyArray1::from_slice(py, states);
            let arguments = (self.span, &self.shape, indices, given, steps);
            let answer = object.bind(py).call_method1("advance", arguments)?;
            match answer.extract()? {
                None => Ok(here(0..indices.len(), states)),
                Some(Answer::Advanced(advanced, fine_calls)) => {
                    states.copy_from_slice(advanced.as_slice().map_err(invalid)?);
                    self.fine_calls.fetch_add(fine_calls, Relaxed);
                    Ok(Ok(()))
                }
                // If the states are at fault they fail here too, and that is the solver's to judge.
                Some(Answer::Raised(first, end, raised)) => {
                    match here(first..end, &mut states[first * n..end * n]) {
                        Ok(()) => Err(PyErr::from_value(raised)),
                        failed => Ok(failed),
                    }
                }
            }
        });
        outcome.unwrap_or_else(|error| {
            watch.stop(error);
            watch.outcome()
        })
    }
}

impl<S: Stepper> Stepper for Pooled<'_, S> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step.step(index, state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let Batch { states, dimension, steps, first, spacing, stride, .. } = batch;
        let indices = Vec::from_iter((0..states.len() / dimension).map(|it| first + it * spacing));
        self.send((&indices, steps), states, |lanes, states| {
            let mut part = Batch::new(states, dimension, steps);
            part.stride = stride;
            self.step.advance(part.at(first + lanes.start * spacing, spacing))
        })
    }

    fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        self.send((indices, 1), states, |lanes, states| {
            self.step.step_each(&indices[lanes], states)
        })
    }

    fn properties(&self) -> Properties {
        let mut properties = self.step.properties();
        properties.workers = self.pool.workers;
        properties
    }

    fn take_fine_calls(&self) -> Option<u64> {
        self.step.take_fine_calls().map(|here| here + self.fine_calls.swap(0, Relaxed))
    }
}
