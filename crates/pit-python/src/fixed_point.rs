//! The limit of a Python step.

use std::error::Error as _;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pit_front::{MemoryBudget, Node};
use pit_problems::pit_core::Error;
use pit_problems::{AdjointSolver, Control, FixedPointOptions, Solver};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callbacks::Callbacks;
use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::solve::key;
use crate::step::{Calling, Step};
use crate::threads::on_this_thread;
use crate::watch::SharedWatch;

/// Returns the fields of a `FixedPoint`, with a flat state. With `derivatives` among the keywords, those of a `Gradient` too.
#[pyfunction]
pub(crate) fn fixed_point<'py>(
    step: Bound<'py, PyAny>,
    start: PyReadonlyArray1<'py, f64>,
    calling: Calling,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, watch, keywords) = (step.py(), &*watch.0, Keywords(keywords));
    let start = start.as_slice().map_err(invalid)?;
    let request = keywords.request()?;
    let mut settings = request.options(false, 1).map_err(invalid)?.settings;
    settings.absolute_tolerance = keywords.vector("atol")?.map(Into::into);
    let step = Step::new(step, Step::FINE, &calling, watch);
    let objective = keywords.get::<Bound<'py, PyAny>>("objective")?;
    let objective = objective.map(|function| Callbacks::new(function.unbind(), 0, watch));
    let mut options = FixedPointOptions::default().follow(keywords.required("follow")?);
    if let Some(most) = keywords.get("max_steps")? {
        options = options.max_steps(most);
    }
    if let Some(objective) = &objective {
        options = options.merit(|state| objective.ask(0, state));
    }
    if let Some((lower, upper)) = keywords.vector("lower")?.zip(keywords.vector("upper")?) {
        options = options.bounds(lower, upper);
    }
    let derivatives: Option<Bound<'py, PyAny>> = keywords.get("derivatives")?;
    let memory = keywords.memory()?;
    // Without ranks, a step's error that is not Python's own is a bound that the loop has left.
    let raised = |error: Error| match error.source().filter(|source| !source.is::<PyErr>()) {
        Some(_) => invalid(error),
        None => from_solver(py, error),
    };

    on_this_thread(watch, || {
        let (clock, mut control) = (Instant::now(), Control::default().observer(watch));
        let memory = MemoryBudget::new(memory, &Node::survey(None), None).planned();
        let key = request.checkpoint.as_ref().map(|_| key(&step, &calling.shape, start, 1));
        let checkpoint = key.and_then(|key| request.checkpoint(&key));
        control.checkpoint = checkpoint.as_ref();
        let solver = Solver::new(&step).settings(settings.memory(memory)).control(control);
        let fields = PyDict::new(py);
        let found = if let Some(derivatives) = derivatives {
            let parameters = derivatives.getattr("parameters")?.extract()?;
            let callbacks = Callbacks::new(derivatives.unbind(), start.len(), watch);
            let solver = AdjointSolver::new(solver, &callbacks, parameters);
            let mut found =
                solver.fixed_point(start, &options, &callbacks.loss(py)?).map_err(raised)?;
            (found.limit.status, found.limit.notes) = (found.status, found.notes);
            let by_parameters = found.by_parameters.into_pyarray(py);
            fields.set_item("derivatives", (found.value, by_parameters, found.adjoint_steps))?;
            found.limit
        } else {
            solver.fixed_point_with(start, &options).map_err(raised)?
        };
        fields.set_item("state", found.state.into_pyarray(py))?;
        fields.set_item("status", found.status.to_string())?;
        fields.set_item("error", found.error)?;
        fields.set_item("notes", found.notes)?;
        fields.set_item("fine_steps", found.fine_steps + step.repeats.load(Relaxed) as u64)?;
        fields.set_item("seconds", clock.elapsed().as_secs_f64())?;
        Ok(fields)
    })
}
