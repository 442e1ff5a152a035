//! A minimiser of a Python function, within bounds.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pit_front::Confined;
use pit_problems::{Control, Event, Observer, Problem, Smooth, Status, minimize, prox};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::threads::on_this_thread;
use crate::watch::{SharedWatch, Watch};

/// A cycle's length has no limit of its own, so `maxiter` allows this many gradients for each, and for the start.
/// That is what one test of a point may take.
const GRADIENTS_PER_CYCLE: usize = 2000;

/// The value is a float, and the gradient a contiguous array of them.
#[derive(FromPyObject)]
pub(crate) struct Functions {
    value: Py<PyAny>,
    gradient: Py<PyAny>,
    callback: Py<PyAny>,
}

struct Objective<'a> {
    functions: &'a Functions,
    dimension: usize,
    watch: &'a Watch,
    /// The gradients that `maxiter` still allows.
    gradients: AtomicUsize,
}

impl Objective<'_> {
    /// Calls `function` at `point`, and `read`s its result. After an exception nothing is called any more.
    fn call<T>(
        &self,
        function: &Py<PyAny>,
        point: &[f64],
        read: impl FnOnce(Bound<'_, PyAny>) -> PyResult<T>,
    ) -> Option<T> {
        if self.watch.interrupted() {
            return None;
        }
        let outcome =
            Python::attach(|py| read(function.bind(py).call1((PyArray1::from_slice(py, point),))?));
        outcome.map_err(|error| self.watch.stop(error)).ok()
    }
}

impl Smooth for Objective<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value(&self, point: &[f64]) -> f64 {
        self.call(&self.functions.value, point, |value| value.extract()).unwrap_or(f64::NAN)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let _ = self.gradients.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        let read = |found: Bound<'_, PyAny>| {
            gradient.copy_from_slice(found.extract::<PyReadonlyArray1<'_, f64>>()?.as_slice()?);
            Ok(())
        };
        if self.call(&self.functions.gradient, point, read).is_none() {
            gradient.fill(f64::NAN);
        }
    }
}

impl Observer for Objective<'_> {
    fn observe(&self, event: &Event<'_>) {
        if let Event::Cycled { point: Some(point), .. } = event {
            self.call(&self.functions.callback, point, |_| Ok(()));
        }
    }

    fn interrupted(&self) -> bool {
        self.watch.interrupted() || self.gradients.load(Relaxed) == 0
    }
}

type Found<'py> = (Bound<'py, PyArray1<f64>>, String, usize, Vec<String>);

/// Returns the point, the status, the cycles and the notes.
#[pyfunction]
pub(crate) fn minimize_function<'py>(
    functions: Functions,
    start: PyReadonlyArray1<'py, f64>,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
) -> PyResult<Found<'py>> {
    let (py, start, watch) = (keywords.py(), start.as_array().to_vec(), &*watch.0);
    let keywords = Keywords(keywords);
    let options = keywords.request()?.options(true, 1).map_err(invalid)?;
    let (lower, upper) = (keywords.vector("lower")?, keywords.vector("upper")?);
    let bounds =
        prox::bounds(&lower.unwrap_or_default(), &upper.unwrap_or_default()).map_err(invalid)?;
    let most = options
        .settings
        .max_cycles
        .map_or(usize::MAX, |most| GRADIENTS_PER_CYCLE.saturating_mul(most + 1));
    let objective =
        Objective { functions: &functions, dimension: start.len(), watch, gradients: most.into() };
    let smooth = Confined { term: &objective, bounds: bounds.clone() };
    let problem = Problem::new(smooth).plus(bounds).map_err(invalid)?;
    let mut solution = on_this_thread(watch, || {
        let control = Control::default().observer(&objective);
        minimize(&problem, &start, &options, control).map_err(|error| from_solver(py, error))
    })?;
    // Any other interruption has raised its exception.
    if solution.status == Status::Interrupted {
        solution.status = Status::MaxCycles;
        solution
            .notes
            .push(format!("stopped after the {most} gradients that maxiter allows; raise it"));
    }
    let status = solution.status.to_string();
    Ok((solution.point.into_pyarray(py), status, solution.cycles, solution.notes))
}
