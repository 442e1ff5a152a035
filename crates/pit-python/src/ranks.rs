//! The seam to other processes, over mpi4py.

use std::panic::resume_unwind;

use numpy::{PyArray1, PyArrayMethods};
use pit_front::first_failure;
use pit_problems::Communicator;
use pyo3::prelude::*;

use crate::errors::RankError;

/// A communicator that nobody else uses. Its methods are called from here, since between Python's own
/// statements a signal could break off an exchange.
pub(crate) struct Ranks {
    comm: Py<PyAny>,
    rank: usize,
    size: usize,
}

impl Ranks {
    pub(crate) fn new(comm: Option<Bound<'_, PyAny>>) -> PyResult<Option<Self>> {
        let Some(comm) = comm else { return Ok(None) };
        let (rank, size) = (comm.getattr("rank")?.extract()?, comm.getattr("size")?.extract()?);
        Ok(Some(Self { comm: comm.unbind(), rank, size }))
    }

    pub(crate) fn as_communicator(&self) -> &dyn Communicator {
        self
    }

    /// The `outcome` of what each of the `ranks` has done by itself. It is an error on all if it is on any.
    pub(crate) fn together<T>(ranks: Option<&Self>, outcome: PyResult<T>) -> PyResult<T> {
        let mine = outcome.as_ref().err().map(ToString::to_string);
        match first_failure(ranks.map(Self::as_communicator), mine) {
            Some(message) if outcome.is_ok() => Err(RankError::new_err(message)),
            _ => outcome,
        }
    }

    /// A solver cannot go on without its messages, so a failure unwinds it.
    fn with<T>(&self, exchange: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> T {
        let outcome = Python::attach(|py| exchange(self.comm.bind(py)));
        outcome.unwrap_or_else(|error| resume_unwind(Box::new(error)))
    }
}

impl Communicator for Ranks {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send_while(&self, to: usize, values: &[f64], work: &mut dyn FnMut()) {
        // The request keeps its buffer alive.
        let request = self.with(|comm| {
            let buffer = PyArray1::from_slice(comm.py(), values);
            Ok(comm.call_method1("Isend", (buffer, to))?.unbind())
        });
        work();
        self.with(|comm| request.into_bound(comm.py()).call_method0("Wait").map(drop));
    }

    fn receive(&self, from: usize, values: &mut [f64]) {
        self.with(|comm| {
            let buffer = PyArray1::<f64>::zeros(comm.py(), values.len(), false);
            comm.call_method1("Recv", (&buffer, from))?;
            values.copy_from_slice(buffer.readonly().as_slice()?);
            Ok(())
        });
    }

    fn all_gather(&self, values: &[f64]) -> Vec<f64> {
        self.with(|comm| {
            let py = comm.py();
            let counts = PyArray1::<usize>::zeros(py, self.size, false);
            comm.call_method1("Allgather", (PyArray1::from_slice(py, &[values.len()]), &counts))?;
            let counts = counts.to_vec()?;
            let all = PyArray1::<f64>::zeros(py, counts.iter().sum::<usize>(), false);
            if counts.iter().any(|&count| count > 0) {
                comm.call_method1(
                    "Allgatherv",
                    (PyArray1::from_slice(py, values), (&all, counts)),
                )?;
            }
            Ok(all.to_vec()?)
        })
    }
}
