//! Predictions for MGRIT.

use numpy::{Complex64, PyReadonlyArray1};
use pit_front::{PlanReport, PlanRequest, Request};
use pit_problems::model;
use pyo3::prelude::*;

use crate::errors::invalid;

/// The JSON of `pit plan`, and its text.
#[pyfunction]
pub(crate) fn plan(
    steps: usize,
    alpha: f64,
    cycles: usize,
    processors: Option<usize>,
    coarsen: Option<usize>,
    relax: Option<String>,
) -> PyResult<(String, String)> {
    let request = PlanRequest { steps, alpha, cycles, processors, coarsen, relax };
    let report = PlanReport::new(&request).map_err(invalid)?;
    Ok((serde_json::to_string(&report).map_err(invalid)?, report.text()))
}

#[pyfunction]
pub(crate) fn two_level_bound(
    fine: PyReadonlyArray1<'_, Complex64>,
    coarse: PyReadonlyArray1<'_, Complex64>,
    coarsen: usize,
    steps: usize,
    relax: Option<String>,
) -> PyResult<f64> {
    let relaxation = Request::relaxation(&relax).map_err(invalid)?;
    let pairs = fine.as_array().into_iter().copied().zip(coarse.as_array().into_iter().copied());
    model::two_level_bound(pairs, coarsen, steps, relaxation).map_err(invalid)
}
