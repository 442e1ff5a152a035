//! The keywords of a call, whose types the package's Python code has checked.

use bytesize::ByteSize;
use numpy::PyReadonlyArray1;
use pit_front::Request;
use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;

pub(crate) struct Keywords<'py>(pub(crate) Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    /// `None` counts as absent.
    pub(crate) fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let value = self.0.get_item(name)?.filter(|value| !value.is_none());
        value.map(|value| value.extract().map_err(Into::into)).transpose()
    }

    pub(crate) fn required<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        self.get(name)?.ok_or_else(|| PyKeyError::new_err(name.to_owned()))
    }

    pub(crate) fn vector(&self, name: &str) -> PyResult<Option<Vec<f64>>> {
        Ok(self.get::<PyReadonlyArray1<'py, f64>>(name)?.map(|array| array.as_array().to_vec()))
    }

    /// A list of dictionaries, which is empty if it is absent.
    pub(crate) fn list(&self, name: &str) -> PyResult<Vec<Self>> {
        Ok(self.get::<Vec<Bound<'py, PyDict>>>(name)?.into_iter().flatten().map(Self).collect())
    }

    /// In bytes.
    pub(crate) fn memory(&self) -> PyResult<Option<usize>> {
        let Some(text) = self.get::<String>("memory")? else { return Ok(None) };
        let refusal = |_| invalid(format!("memory is a size such as \"2GiB\", not {text:?}"));
        Ok(Some(text.parse::<ByteSize>().map_err(refusal)?.as_u64() as usize))
    }

    pub(crate) fn request(&self) -> PyResult<Request> {
        Ok(Request {
            solver: self.get("solver")?,
            method: self.get("method")?,
            step_size: self.get("step_size")?,
            momentum: self.get("momentum")?,
            restart_every: self.get("restart_every")?,
            batch: self.get("batch")?,
            seed: self.get("seed")?.unwrap_or_default(),
            coarsen: self.get("coarsen")?.unwrap_or_default(),
            levels: self.get("levels")?,
            relax: self.get("relax")?,
            cycle: self.get("cycle")?,
            coarse: self.get("coarse")?,
            guess: self.get("guess")?,
            tol: self.get("tol")?,
            residual_tol: self.get("residual_tol")?,
            max_cycles: self.get("max_cycles")?,
            no_fallback: self.get("fallback")? == Some(false),
            at: self.get("at")?.unwrap_or_default(),
            until_objective: self.get("until_objective")?,
            until_residual: self.get("until_residual")?,
            l1_path: self.get("l1_path")?,
            l1_weights: self.vector("l1_weights")?,
            cv: self.get("cv")?,
            checkpoint: self.get("checkpoint")?,
            resume: self.get("resume")?.unwrap_or_default(),
        })
    }
}
