//! `iterate` and `minimize` on a built-in problem.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pit_front::{Builder, Goal, Job, MemoryBudget, Node, Start, deal_folds, first_failure};
use pit_problems::pit_core::Error;
use pit_problems::{Communicator, Control, Iteration, Smooth};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callbacks::Callbacks;
use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::problem::BuiltProblem;
use crate::ranks::Ranks;
use crate::threads::{Workers, survey};
use crate::watch::SharedWatch;

/// The loss, its derivatives by l1, l2, the step size and the start, and the calls of the adjoint.
type Derivatives<'py> = (f64, Option<f64>, f64, f64, Bound<'py, PyArray1<f64>>, u64);
type Array<'py> = Bound<'py, PyArray1<f64>>;
/// The multipliers of the rows and of the bounds, and any ray.
type Dual<'py> = (Array<'py>, Array<'py>, Option<Array<'py>>);
/// The command's JSON without those, the result followed by those of `at` or of the path, and any derivatives.
type Found<'py> = (String, Dual<'py>, Vec<Array<'py>>, Option<Derivatives<'py>>);

/// Takes so many `steps`, or minimises if there is no count. A `loss` among the keywords is differentiated.
#[pyfunction]
pub(crate) fn run<'py>(
    py: Python<'py>,
    problem: &BuiltProblem,
    steps: Option<usize>,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
    comm: Option<Bound<'py, PyAny>>,
) -> PyResult<Found<'py>> {
    let (keywords, ranks) = (Keywords(keywords), Ranks::new(comm)?);
    let size = ranks.as_ref().map_or(1, Communicator::size);
    let read = || {
        let (request, memory) = (keywords.request()?, keywords.memory()?);
        let start = match keywords.vector("start")? {
            Some(values) => Start::Given(values),
            None if keywords.required("random_start")? => Start::Random(request.seed),
            None => Start::Zero,
        };
        let has_start = !matches!(start, Start::Zero);
        let goal = Goal::new(steps, problem.definition.l1, has_start, &request).map_err(invalid)?;
        let options = request.options(steps.is_none(), size).map_err(invalid)?;
        let options = options.multipliers(keywords.vector("multipliers")?.unwrap_or_default());
        Ok((request, memory, start, goal, options))
    };
    let (request, memory, start, goal, options) = Ranks::together(ranks.as_ref(), read())?;
    let is_plain = (size, memory, request.seed) == (1, None, 0)
        && !goal.is_path()
        && !problem.definition.calls_back()
        && request.checkpoint.is_none();

    let node = if is_plain {
        survey().0
    } else {
        Arc::new(Node::survey(ranks.as_ref().map(Ranks::as_communicator)))
    };
    // The user's functions never run side by side.
    let calls_back = problem.definition.calls_back();
    let threads =
        if calls_back { 1 } else { keywords.get("threads")?.unwrap_or_else(|| node.threads()) };
    let loss: Option<Bound<'py, PyAny>> = keywords.get("loss")?;
    let other = loss.as_ref().and_then(|loss| Some(loss.cast::<BuiltProblem>().ok()?.get()));
    if other.is_some_and(|other| other.definition.calls_back()) {
        return Err(invalid("a problem with an operator or a prox of your own cannot be a loss"));
    }
    let other = other.map(|other| other.plain.clone());
    let function = loss.filter(|_| other.is_none()).map(Bound::unbind);
    let is_small =
        is_plain && steps.is_none() && request.solver.is_none() && problem.definition.is_small();
    let coarse: Option<Py<PyAny>> = keywords.get("coarse_step")?;
    let calls_python = calls_back || function.is_some() || coarse.is_some() || watch.0.calls_back();
    let workers = Workers { threads, is_small, detachable: ranks.is_none() && !calls_python };
    let (definition, mut instance) = (problem.definition.clone(), problem.plain.clone());
    let observer = watch.0.clone();
    let found = workers.run(py, &watch.0, move || -> Result<_, Error> {
        let mut control = Control::default().observer(&*observer);
        control.ranks = ranks.as_ref().map(Ranks::as_communicator);
        let budget = (!is_plain).then(|| MemoryBudget::new(memory, &node, control.ranks));
        let refusal = |error: pit_problems::Error| Error::Invalid(error.to_string());
        if let Some(budget) = budget {
            let builder =
                Builder { budget, needs_key: request.checkpoint.is_some() || size > 1, file: None };
            let built = definition.build(builder, &goal, request.seed, &observer);
            let failure =
                first_failure(control.ranks, built.as_ref().err().map(ToString::to_string));
            if let Some(message) = failure {
                return Err(Error::Invalid(message));
            }
            instance = Arc::new(built.map_err(refusal)?);
        }
        let checkpoint = request.checkpoint(&instance.key);
        control.checkpoint = checkpoint.as_ref();
        let (start, unknowns) = (instance.start(start), instance.problem.dimension());
        let function = function.map(|function| Callbacks::new(function, unknowns, &observer));
        let loss = function.as_ref().map(|callbacks| callbacks as &dyn Smooth);
        let coarse = coarse.map(|make| Callbacks::new(make, unknowns, &observer));
        let adapt = |iteration| match &coarse {
            Some(make) => Iteration::with_coarse(iteration, |span| make.made_for(span)),
            None => iteration,
        };
        let regression =
            request.cv.map(|_| definition.to_validate()).transpose().map_err(refusal)?;
        let folds = regression
            .as_ref()
            .zip(request.cv)
            .map(|(regression, count)| deal_folds(regression, count, request.seed))
            .transpose()?;
        let (mut job, derivatives) = match steps
            .zip(loss.or(other.as_ref().map(|instance| instance.problem.smooth())))
        {
            Some(wanted) => Job::differentiate(&instance, &start, wanted, options.clone(), control)
                .map(|(job, derivatives)| (job, Some(derivatives)))?,
            None => (Job::run(&instance, &start, &goal, options.clone(), adapt, control)?, None),
        };
        if let Some((validation, budget)) = regression.as_ref().zip(folds.as_deref()).zip(budget) {
            job = job.cross_validated(validation, budget, &options, control)?;
        }
        let earlier = job.solution.earlier.iter().map(|earlier| &earlier.point);
        let path = job.path.iter().map(|point| &point.solution.point);
        let points = [&job.solution.point].into_iter().chain(earlier).chain(path);
        Ok((
            job.summary(),
            points.map(|point| instance.result(point)).collect::<Vec<_>>(),
            derivatives,
        ))
    })?;
    let (mut summary, points, derivatives) = found.map_err(|error| from_solver(py, error))?;
    let (multipliers, of_bounds, ray) = summary.take_vectors();
    let dual = (
        multipliers.into_pyarray(py),
        of_bounds.into_pyarray(py),
        ray.map(|ray| ray.into_pyarray(py)),
    );
    let points = points.into_iter().map(|point| point.into_pyarray(py)).collect();
    let derivatives = derivatives.map(|found| {
        (
            found.value,
            found.by_l1,
            found.by_l2,
            found.by_step_size,
            found.by_start.into_pyarray(py),
            found.adjoint_steps,
        )
    });
    Ok((serde_json::to_string(&summary).map_err(invalid)?, dual, points, derivatives))
}
