//! The N-th iterate of a Python step.

use std::cell::RefCell;
use std::time::Instant;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pit_front::{MemoryBudget, Node};
use pit_problems::pit_core::Error;
use pit_problems::pit_core::internal::{ControlExt, shared_state, unlike_step};
use pit_problems::support::{Random, add_scaled, dot, norm};
use pit_problems::{
    AdjointSolver, Communicator, Control, Fingerprint, Properties, Report, Solver, Stepper,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callbacks::Callbacks;
use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::levels::Levels;
use crate::pool::Pool;
use crate::ranks::Ranks;
use crate::step::Calling;
use crate::threads::on_this_thread;
use crate::watch::SharedWatch;

/// The low bits of a step's change may differ between machines.
const UNSTABLE_BITS: u32 = 32;
/// The indices at which the ranks' steps are compared.
const COMPARED: usize = 16;
/// A change counts as at least this share of the state. A millionth of that is some fifty roundings.
const CHANGE_ROUNDING: f64 = 1e-8;

/// Returns the fields of a `Result`, with flat states. With `derivatives` among the keywords, those of a `Gradient` too.
#[pyfunction]
pub(crate) fn solve<'py>(
    start: PyReadonlyArray1<'py, f64>,
    steps: usize,
    calling: Calling,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
    comm: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, start, watch) = (keywords.py(), start.as_array(), &*watch.0);
    let (keywords, ranks) = (Keywords(keywords), Ranks::new(comm)?);
    let size = ranks.as_ref().map_or(1, Communicator::size);
    let read = || {
        let request = keywords.request()?;
        let mut settings = request.options(false, size).map_err(invalid)?.settings;
        settings.resolution = keywords.get("resolution")?;
        if let Some(entries) = keywords.get::<PyReadonlyArray1<'_, f64>>("atol")? {
            settings = settings.absolute_tolerance(entries.as_array().to_vec());
        }
        MemoryBudget::check_copies(start.len(), || 0)
            .map_err(|error| invalid(format!("u0 is too large: {error}")))?;
        Ok((request, settings, keywords.memory()?))
    };
    let (request, settings, memory) = Ranks::together(ranks.as_ref(), read())?;
    let start = start.to_vec();
    let pool: Option<Bound<'py, PyAny>> = keywords.get("pool")?;
    let pool = pool.as_ref().map(|pool| Pool::new(pool, watch)).transpose()?;
    let levels = Levels::new(&keywords, &calling, pool, watch)?;
    let fine = &*levels.fine;
    let transfer: Option<Bound<'py, PyAny>> = keywords.get("make_transfer")?;
    let derivatives: Option<Bound<'py, PyAny>> = keywords.get("derivatives")?;
    let callback = |name| {
        let function = keywords.get::<Bound<'py, PyAny>>(name)?;
        PyResult::Ok(function.map(|function| Callbacks::new(function.unbind(), 0, watch)))
    };
    let (until, observe) = (callback("until")?, callback("observe")?);
    let shape = RefCell::new(calling.shape.clone());

    on_this_thread(watch, || {
        let (clock, mut control) = (Instant::now(), Control::default().observer(watch));
        control.ranks = ranks.as_ref().map(Ranks::as_communicator);
        let memory =
            MemoryBudget::new(memory, &Node::survey(control.ranks), control.ranks).planned();
        compare_ranks(fine, &keywords, (&start, steps), control)
            .map_err(|error| from_solver(py, error))?;
        let key = request.checkpoint.as_ref().map(|_| {
            let mut key = key(fine, &calling.shape, &start, steps);
            if fine.properties().stable {
                key.text("stable");
            }
            if let Some((observe, &first)) = observe.as_ref().zip(request.at.first()) {
                add_roughly(&mut key, &observe.ask::<Vec<f64>>(first, &start));
            }
            key
        });
        let checkpoint = key.and_then(|key| request.checkpoint(&key));
        control.checkpoint = checkpoint.as_ref();
        let mut solver = Solver::new(fine).settings(settings.memory(memory)).at(&request.at[..]);
        if let Some(until) = &until {
            solver = solver.until(|steps, state| until.ask(steps, state));
        }
        if let Some(observe) = &observe {
            solver = solver.observe(|steps, state| observe.ask(steps, state));
        }
        if levels.has_coarse() {
            solver = solver.try_coarse(|span| Ok(levels.coarse(span, shape.borrow().clone())));
        }
        if let Some(make) = &transfer {
            solver = solver.transfer(|span, _| {
                let attempt = || {
                    let made = Some(make.call1((span,))?).filter(|made| !made.is_none());
                    made.map(|made| Ok((made.getattr("shape")?.extract::<Vec<usize>>()?, made)))
                        .transpose()
                };
                let (own, made) = attempt().map_err(|error| watch.stop(error)).ok()??;
                shape.replace(own);
                Some(Callbacks::new(made.unbind(), shape.borrow().iter().product(), watch))
            });
        }
        let solver = solver.control(control);
        let Some(derivatives) = derivatives else {
            let report = solver.solve(&start, steps).map_err(|error| from_solver(py, error))?;
            return fields(py, report, clock.elapsed().as_secs_f64());
        };
        let parameters = derivatives.getattr("parameters")?.extract()?;
        let callbacks = Callbacks::new(derivatives.unbind(), start.len(), watch);
        let found = AdjointSolver::new(solver, &callbacks, parameters).solve(
            &start,
            steps,
            &callbacks.loss(py)?,
        );
        let mut found = found.map_err(|error| from_solver(py, error))?;
        (found.run.status, found.run.notes) = (found.status, found.notes);
        let fields = fields(py, found.run, clock.elapsed().as_secs_f64())?;
        let [start, parameters] =
            [found.by_start, found.by_parameters].map(|array| array.into_pyarray(py));
        fields.set_item("derivatives", (found.value, start, parameters, found.adjoint_steps))?;
        Ok(fields)
    })
}

/// Fails on all ranks unless they make the same call, and their steps give the same at a few indices. Data that
/// differs elsewhere shows only where the solver compares the ranks' states.
fn compare_ranks(
    fine: &dyn Stepper,
    keywords: &Keywords<'_>,
    (start, steps): (&[f64], usize),
    control: Control<'_>,
) -> Result<(), Error> {
    let Some(ranks) = control.ranks.filter(|ranks| ranks.size() > 1) else { return Ok(()) };
    let is_given = |name| keywords.get::<Bound<'_, PyAny>>(name).is_ok_and(|value| value.is_some());
    let Properties { affine, smooth, stable, .. } = fine.properties();
    let coarse = keywords.get::<String>("coarse_step").ok().flatten().unwrap_or_default();
    let parts = [
        affine,
        smooth,
        stable,
        is_given("coarse_step"),
        is_given("model"),
        is_given("make_transfer"),
        is_given("derivatives"),
    ];
    control.check_alike(|key| {
        key.values(start).counts(&[steps]).counts(&parts.map(usize::from)).text(&coarse);
    })?;
    let mut state = start.to_vec();
    for sample in 0..COMPARED.min(steps) {
        // Beside the state, a small change would be lost.
        let mut change = state.clone();
        let has_failed = fine.step((steps - 1) * sample / (COMPARED - 1), &mut state).is_err();
        if ranks.any(has_failed) {
            break;
        }
        add_scaled(&mut change, -1.0, &state);
        change.push(CHANGE_ROUNDING * norm(&state));
        shared_state(ranks, change).map_err(unlike_step)?;
    }
    Ok(())
}

/// A checkpoint's key. A function's data cannot be seen, so it is known by what it does at the first, the
/// middle and the last index. Released checkpoints depend on every bit.
pub(crate) fn key(fine: &dyn Stepper, shape: &[usize], start: &[f64], steps: usize) -> Fingerprint {
    let (mut key, mut state) = (Fingerprint::default(), start.to_vec());
    key.text("python").counts(shape);
    for index in [0, steps / 2, steps.saturating_sub(1)].into_iter().take(steps) {
        let mut change = state.clone();
        if fine.step(index, &mut state).is_err() {
            break;
        }
        add_scaled(&mut change, -1.0, &state);
        add_roughly(&mut key, &change);
    }
    key
}

/// Adds the leading bits of a weighted sum of the `values`.
fn add_roughly(key: &mut Fingerprint, values: &[f64]) {
    let sum = dot(values, &Random::new(0, 0).uniforms(values.len()));
    let rounded = sum.to_bits().wrapping_add(1 << (UNSTABLE_BITS - 1)) >> UNSTABLE_BITS;
    key.counts(&[if sum.is_normal() { rounded as usize } else { 0 }]);
}

fn fields(py: Python<'_>, report: Report, seconds: f64) -> PyResult<Bound<'_, PyDict>> {
    let [earlier, observed] = [report.earlier, report.observed].map(|kept| {
        Vec::from_iter(kept.into_iter().map(|(steps, values)| (steps, values.into_pyarray(py))))
    });
    let fields = PyDict::new(py);
    fields.set_item("state", report.state.into_pyarray(py))?;
    fields.set_item("earlier", earlier)?;
    fields.set_item("observed", observed)?;
    fields.set_item("reached", report.reached)?;
    fields.set_item("status", report.status.to_string())?;
    fields.set_item("route", report.route.to_string())?;
    fields.set_item("notes", report.notes)?;
    fields.set_item("steps", report.steps)?;
    fields.set_item("cycles", report.cycles)?;
    fields.set_item("residuals", report.residuals)?;
    fields.set_item("fine_steps", report.fine_steps)?;
    fields.set_item("coarse_steps", report.coarse_steps)?;
    fields.set_item("coarsening", report.coarsening)?;
    fields.set_item("alpha", report.alpha)?;
    fields.set_item("seconds", seconds)?;
    Ok(fields)
}
