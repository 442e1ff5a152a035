//! `iterate` and `minimize` on a built-in problem.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pit_problems::internal::{Builder, Goal, Job, MemoryBudget, Node, Start};
use pit_problems::pit_core::Error;
use pit_problems::{Communicator, Control};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::problem::BuiltProblem;
use crate::ranks::Ranks;
use crate::threads::Workers;
use crate::watch::SharedWatch;

/// Takes so many `steps`, or minimises if there is no count. Returns the command's JSON, and the result
/// followed by those of `at` or of the path.
#[pyfunction]
pub(crate) fn run<'py>(
    py: Python<'py>,
    problem: &BuiltProblem,
    steps: Option<usize>,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
    comm: Option<Bound<'py, PyAny>>,
) -> PyResult<(String, Vec<Bound<'py, PyArray1<f64>>>)> {
    let (keywords, ranks) = (Keywords(keywords), Ranks::new(comm)?);
    let (request, memory) = (keywords.request()?, keywords.memory()?);
    let start = match keywords.vector("start")? {
        Some(values) => Start::Given(values),
        None if keywords.required("random_start")? => Start::Random(request.seed),
        None => Start::Zero,
    };
    let has_start = !matches!(start, Start::Zero);
    let goal = Goal::new(steps, problem.definition.l1, has_start, &request).map_err(invalid)?;
    let size = ranks.as_ref().map_or(1, Communicator::size);
    let options = request.options(steps.is_none(), size).map_err(invalid)?;
    let is_plain = (size, memory, request.seed, request.l1_path) == (1, None, 0, None)
        && request.checkpoint.is_none();

    let node = Node::survey(ranks.as_ref().map(Ranks::as_communicator));
    let threads = keywords.get("threads")?.unwrap_or_else(|| node.threads());
    let workers = Workers { threads, detachable: ranks.is_none() };
    let (definition, mut instance) = (problem.definition.clone(), problem.plain.clone());
    let observer = watch.0.clone();
    let found = workers.run(py, &watch.0, move || -> Result<_, Error> {
        let mut control = Control::default().observer(&*observer);
        control.ranks = ranks.as_ref().map(Ranks::as_communicator);
        if !is_plain {
            let budget = MemoryBudget::new(memory, &node, control.ranks);
            let builder =
                Builder { budget, needs_key: request.checkpoint.is_some() || size > 1, file: None };
            let built = definition.build(builder, goal, request.seed);
            instance = Arc::new(built.map_err(|error| Error::Invalid(error.to_string()))?);
        }
        let checkpoint = request.checkpoint(&instance.key);
        control.checkpoint = checkpoint.as_ref();
        let job = Job::run(&instance, &instance.start(start), goal, options, control)?;
        let earlier = job.solution.earlier.iter().map(|earlier| &earlier.point);
        let path = job.path.iter().map(|point| &point.solution.point);
        let points = [&job.solution.point].into_iter().chain(earlier).chain(path);
        Ok((job.summary(), points.map(|point| instance.result(point)).collect::<Vec<_>>()))
    })?;
    let (summary, points) = found.map_err(|error| from_solver(py, error))?;
    let points = points.into_iter().map(|point| point.into_pyarray(py)).collect();
    Ok((serde_json::to_string(&summary).map_err(invalid)?, points))
}
