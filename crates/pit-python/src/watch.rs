//! What a run shares with the Python around it: its progress, and the exception that ends it.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use numpy::ToPyArray;
use pit_problems::{Event, Observer, StepError};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// How often a run looks for signals.
pub(crate) const POLL: Duration = Duration::from_millis(40);

#[derive(Default)]
pub(crate) struct Watch {
    stopped: AtomicBool,
    state: Mutex<State>,
    /// For a run on the caller's own thread: when it began, and the polls for signals that it has made since.
    polling: OnceLock<(Instant, AtomicU32)>,
    /// It is called with the fields of each [`Event::Corrected`].
    callback: OnceLock<Py<PyAny>>,
}

#[derive(Default)]
struct State {
    raised: Option<PyErr>,
    /// The solver has noticed the stop.
    answered: bool,
    saving: bool,
    /// Of this sweep, which for a shortcut or the loop is the run.
    steps: usize,
    cycle: usize,
    residual: f64,
}

impl Watch {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// From now on, the solver's own polls look for signals too.
    pub(crate) fn poll_signals(&self) {
        self.polling.get_or_init(|| (Instant::now(), 0.into()));
    }

    /// Ends the run as an interruption does, which keeps its checkpoint good. The first `error` is raised.
    pub(crate) fn stop(&self, error: PyErr) {
        if !self.stopped.swap(true, SeqCst) {
            self.state().raised = Some(error);
        }
    }

    /// What a call returns that a stop may have cut short. The solver would otherwise save its work as done.
    pub(crate) fn outcome(&self) -> Result<(), StepError> {
        if self.interrupted() { Err("the run was stopped".into()) } else { Ok(()) }
    }

    pub(crate) fn calls_back(&self) -> bool {
        self.callback.get().is_some()
    }

    pub(crate) fn is_answered(&self) -> bool {
        let state = self.state();
        state.answered || state.saving
    }

    /// Raises what has stopped the run, if anything has.
    pub(crate) fn check(&self) -> PyResult<()> {
        self.state().raised.take().map_or(Ok(()), Err)
    }
}

impl Observer for Watch {
    fn observe(&self, event: &Event<'_>) {
        if let Some(callback) = self.callback.get()
            && let Event::Corrected { cycle, residual, first, spacing, values, residuals, .. } =
                *event
        {
            let outcome = Python::attach(|py| {
                let (points, residuals) = (values.to_pyarray(py), residuals.to_pyarray(py));
                callback.call1(py, (cycle, residual, first, spacing, points, residuals)).map(drop)
            });
            outcome.unwrap_or_else(|error| self.stop(error));
        }
        let mut state = self.state();
        match *event {
            Event::Advanced { steps, .. } => state.steps += steps,
            Event::Swept { .. } => state.steps = 0,
            Event::Cycled { cycle, residual, .. } => {
                (state.cycle, state.residual) = (cycle, residual);
            }
            Event::Stopping => state.answered = true,
            Event::Saving => state.saving = true,
            Event::Saved => state.saving = false,
            _ => {}
        }
    }

    fn interrupted(&self) -> bool {
        if let Some((began, polls)) = self.polling.get() {
            let due = (began.elapsed().as_millis() / POLL.as_millis()) as u32;
            if polls.swap(due, SeqCst) < due {
                Python::attach(|py| py.check_signals()).unwrap_or_else(|signal| self.stop(signal));
            }
        }
        self.stopped.load(SeqCst)
    }
}

/// Follows one run.
#[pyclass(frozen, name = "Watch", module = "pitopt._native")]
pub(crate) struct SharedWatch(pub(crate) Arc<Watch>);

#[pymethods]
impl SharedWatch {
    #[new]
    fn new() -> Self {
        Self(Arc::default())
    }

    /// Ends the run, which then raises `error`.
    fn stop(&self, error: Bound<'_, PyAny>) {
        self.0.stop(PyErr::from_value(error));
    }

    /// Raises if anything has ended it. The interpreter itself may overlook a signal that another thread has received.
    fn poll(&self, py: Python<'_>) -> PyResult<()> {
        py.check_signals()?;
        self.0.outcome().map_err(|error| PyRuntimeError::new_err(error.to_string()))
    }

    /// Has `callback` called after each cycle of MGRIT.
    fn report_cycles(&self, callback: Py<PyAny>) {
        self.0.callback.get_or_init(|| callback);
    }

    /// The steps of this sweep, the last cycle, and its residual.
    fn progress(&self) -> (usize, usize, f64) {
        let state = self.0.state();
        (state.steps, state.cycle, state.residual)
    }
}
