//! The test errors of a regression on folds that the caller has made.

use numpy::PyReadonlyArray1;
use pit_front::{Fold, MemoryBudget, Node};
use pit_problems::Control;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{from_solver, invalid};
use crate::keywords::Keywords;
use crate::problem::BuiltProblem;
use crate::threads::Workers;
use crate::watch::SharedWatch;

type Rows<'py> = PyReadonlyArray1<'py, usize>;
/// A fold's error for each candidate, and the status and the cause of any fit that has not converged.
type Found = (Vec<f64>, Option<(String, String)>);

/// `folds` are the rows to fit and to test, and `candidates` the weights of l1 and l2.
#[pyfunction]
pub(crate) fn cross_validate<'py>(
    py: Python<'py>,
    problem: &BuiltProblem,
    folds: Vec<(Rows<'py>, Rows<'py>)>,
    candidates: Vec<(f64, f64)>,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
) -> PyResult<Vec<Found>> {
    let (keywords, node) = (Keywords(keywords), Node::survey(None));
    let options = keywords.request()?.options(true, 1).map_err(invalid)?;
    let fold = |(train, test): &(Rows<'py>, Rows<'py>)| Fold {
        train: train.as_array().to_vec(),
        test: test.as_array().to_vec(),
    };
    let folds: Vec<Fold> = folds.iter().map(fold).collect();
    let (regression, observer) =
        (problem.definition.to_validate().map_err(invalid)?, watch.0.clone());
    let threads = keywords.get("threads")?.unwrap_or_else(|| node.threads());
    let found =
        Workers { threads, is_small: false, detachable: true }.run(py, &watch.0, move || {
            let (budget, control) =
                (MemoryBudget::new(None, &node, None), Control::default().observer(&*observer));
            pit_front::cross_validate(&regression, &folds, &candidates, budget, &options, control)
        })?;
    let folds = found.map_err(|error| from_solver(py, error))?.into_iter();
    Ok(folds
        .map(|fold| (fold.errors, fold.failure.map(|(status, cause)| (status.to_string(), cause))))
        .collect())
}
