//! A Python function as a step.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use numpy::ndarray::ArrayViewD;
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods, ToPyArray};
use pit_problems::support::{distance, norm};
use pit_problems::{Batch, Observer, Properties, StepError, Stepper};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;

use crate::errors::invalid;
use crate::watch::Watch;

/// A batch has about this many values, which stay in the cache while NumPy passes over them.
const BATCH_VALUES: usize = 1 << 14;
const MOST_LANES: usize = 1024;
/// A state's result may differ between batches by this share of its change, and by this share of its
/// size. The latter leaves room for a product in single precision.
const BATCH_ROUNDING: (f64, f64) = (1e-3, 1e-6);

/// How all steps of a run are called.
#[derive(FromPyObject)]
pub(crate) struct Calling {
    /// Of one state.
    pub(crate) shape: Vec<usize>,
    batched: bool,
    /// `convert(name, returned, shape)` gives a contiguous array of floats, or raises.
    convert: Py<PyAny>,
}

pub(crate) struct Step<'a> {
    function: Py<PyAny>,
    /// The keyword that it came by.
    name: &'static str,
    calling: &'a Calling,
    watch: &'a Watch,
    /// Its calls with several states.
    batches: AtomicUsize,
}

/// Why a call gave no states.
enum Failure {
    /// The function raised this, perhaps only because the state was a trial.
    Raised(PyErr),
    Fatal(PyErr),
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Fatal(error)
    }
}

impl Failure {
    fn into_error(self) -> PyErr {
        let (Self::Raised(error) | Self::Fatal(error)) = self;
        error
    }
}

impl<'a> Step<'a> {
    pub(crate) const FINE: &'static str = "step";
    pub(crate) const COARSE: &'static str = "coarse";

    pub(crate) fn new(
        function: Bound<'_, PyAny>,
        name: &'static str,
        calling: &'a Calling,
        watch: &'a Watch,
    ) -> Self {
        Self { function: function.unbind(), name, calling, watch, batches: AtomicUsize::new(0) }
    }

    /// One call. The function gets arrays of its own, which it may change or keep.
    fn call(&self, py: Python<'_>, indices: &[usize], states: &mut [f64]) -> Result<(), Failure> {
        // A compiled function would not look for them.
        py.check_signals()?;
        let (batch_shape, function) = (self.batch_shape(indices), self.function.bind(py));
        let shape = batch_shape.as_ref().unwrap_or(&self.calling.shape);
        let given = ArrayViewD::from_shape(&shape[..], states).map_err(invalid)?.to_pyarray(py);
        let returned = if self.calling.batched {
            function.call1((PyArray1::from_iter(py, indices.iter().map(|&at| at as i64)), given))
        } else {
            function.call1((indices[0], given))
        };
        let returned = returned.map_err(|error| {
            if error.is_instance_of::<PyException>(py) && self.name == Self::FINE {
                Failure::Raised(error)
            } else {
                Failure::Fatal(error)
            }
        })?;
        if !copy_out(&returned, shape, states) {
            let converted = self.calling.convert.bind(py).call1((self.name, returned, shape))?;
            assert!(copy_out(&converted, shape, states), "a step's result was not converted");
        }
        Ok(())
    }

    fn batch_shape(&self, indices: &[usize]) -> Option<Vec<usize>> {
        self.calling.batched.then(|| [&[indices.len()], &self.calling.shape[..]].concat())
    }

    /// A step that is not written for batches may run on them and still be wrong. So a few calls, ever
    /// further apart, are repeated for one of their states.
    fn checked_call(
        &self,
        py: Python<'_>,
        indices: &[usize],
        states: &mut [f64],
    ) -> Result<(), Failure> {
        if indices.len() == 1 || !(self.batches.fetch_add(1, Relaxed) + 1).is_power_of_two() {
            return self.call(py, indices, states);
        }
        let (n, lane) = (states.len() / indices.len(), indices.len() / 2);
        let before = states[lane * n..][..n].to_vec();
        let mut alone = before.clone();
        self.call(py, indices, states)?;
        self.call(py, &[indices[lane]], &mut alone)?;
        let allowed = BATCH_ROUNDING.0 * distance(&alone, &before) + BATCH_ROUNDING.1 * norm(&alone);
        if distance(&alone, &states[lane * n..][..n]) > allowed {
            return Err(Failure::Fatal(invalid(format!(
                "{} gives another result for a state alone than in a batch; with batched=True it must \
                 treat each row of u by itself, and depend on nothing but i and u",
                self.name
            ))));
        }
        Ok(())
    }

    /// Whether one of the `states` alone makes the function raise. If not, its exception came from
    /// outside, or from a fault with batches, and the loop would only hide it.
    fn is_due_to_state(&self, py: Python<'_>, indices: &[usize], states: &mut [f64]) -> PyResult<bool> {
        for (&index, state) in indices.iter().zip(states.chunks_mut(states.len() / indices.len())) {
            match self.call(py, &[index], state) {
                Ok(()) => {}
                Err(Failure::Raised(_)) => return Ok(true),
                Err(Failure::Fatal(error)) => return Err(error),
            }
        }
        Ok(false)
    }

    /// An exception that the loop may avoid is the solver's to judge. Any other stops the run, which then
    /// disregards the states.
    fn take(&self, py: Python<'_>, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        if self.watch.interrupted() {
            return Ok(());
        }
        match self.checked_call(py, indices, states) {
            Ok(()) => {}
            Err(Failure::Raised(error)) => match self.is_due_to_state(py, indices, states) {
                Ok(true) => return Err(Box::new(error)),
                Ok(false) => self.watch.stop(error),
                Err(other) => self.watch.stop(other),
            },
            Err(fatal) => self.watch.stop(fatal.into_error()),
        }
        Ok(())
    }

    /// The states of one call.
    fn lanes(&self) -> usize {
        let dimension: usize = self.calling.shape.iter().product();
        if self.calling.batched { (BATCH_VALUES / dimension.max(1)).clamp(8, MOST_LANES) } else { 1 }
    }
}

/// Copies what a function has `returned` into `states`, if it is a plain array of this `shape`.
pub(crate) fn copy_out(returned: &Bound<'_, PyAny>, shape: &[usize], states: &mut [f64]) -> bool {
    let array = returned.cast_exact::<PyArrayDyn<f64>>().ok();
    let array = array.filter(|array| array.shape() == shape && array.is_c_contiguous());
    let Some(array) = array.and_then(|array| array.try_readonly().ok()) else { return false };
    array.as_slice().map(|values| states.copy_from_slice(values)).is_ok()
}

impl Stepper for Step<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step_each(&[index], state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let lanes = 0..batch.states.len() / batch.dimension;
        let mut indices: Vec<usize> = lanes.map(|lane| batch.first + lane * batch.spacing).collect();
        for _ in 0..batch.steps {
            self.step_each(&indices, batch.states)?;
            indices.iter_mut().for_each(|index| *index += batch.stride);
        }
        Ok(())
    }

    fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        let (lanes, dimension) = (self.lanes(), states.len() / indices.len().max(1));
        let mut calls = indices.chunks(lanes).zip(states.chunks_mut(lanes * dimension.max(1)));
        Python::attach(|py| calls.try_for_each(|(indices, states)| self.take(py, indices, states)))
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        (properties.lanes, properties.serial) = (self.lanes(), !self.calling.batched);
        properties
    }
}
