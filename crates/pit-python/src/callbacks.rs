//! Conditions, observations, coarse steps, transfers, resolvents, Jacobian products, adjoints and losses that are Python's. The
//! package wraps the user's functions in objects that take and give flat arrays of the right lengths.

use numpy::{PyArray1, PyReadonlyArray1};
use pit_problems::support::add_scaled;
use pit_problems::{Adjoint, Loss, Observer, Smooth, StepError, Stepper, Transfer};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;

use crate::errors::invalid;
use crate::watch::Watch;

pub(crate) struct Callbacks<'a> {
    object: Py<PyAny>,
    watch: &'a Watch,
    /// The length of the states that it gives.
    dimension: usize,
}

impl<'a> Callbacks<'a> {
    pub(crate) fn new(object: Py<PyAny>, dimension: usize, watch: &'a Watch) -> Self {
        Self { object, watch, dimension }
    }

    /// For the object that this one returns for a `span`. If it raises, the run stops, and calls nothing more.
    pub(crate) fn made_for(&self, span: usize) -> Self {
        let object = Python::attach(|py| {
            self.object.call1(py, (span,)).unwrap_or_else(|error| {
                self.watch.stop(error);
                py.None()
            })
        });
        Self { object, ..*self }
    }

    /// Calls `method(indices, *inputs)`, and adds the arrays that it returns to the `outputs`. An exception stops
    /// the run, which then disregards them.
    fn add(&self, method: &str, indices: &[usize], inputs: &[&[f64]], outputs: &mut [&mut [f64]]) {
        if self.watch.interrupted() {
            return;
        }
        let outcome = Python::attach(|py| {
            py.check_signals()?;
            let arrays = Vec::from_iter(inputs.iter().map(|input| PyArray1::from_slice(py, input)));
            let returned = self.object.call_method1(py, method, (indices, arrays))?;
            for (output, array) in
                outputs.iter_mut().zip(returned.extract::<Vec<PyReadonlyArray1<'_, f64>>>(py)?)
            {
                add_scaled(output, 1.0, array.as_slice().map_err(invalid)?);
            }
            Ok(())
        });
        outcome.unwrap_or_else(|error| self.watch.stop(error));
    }

    /// Calls the object with an iterate. An exception stops the run, which then disregards the answer.
    pub(crate) fn ask<T: for<'py> FromPyObjectOwned<'py> + Default>(
        &self,
        steps: usize,
        state: &[f64],
    ) -> T {
        if self.watch.interrupted() {
            return T::default();
        }
        let answer = Python::attach(|py| {
            py.check_signals()?;
            let returned = self.object.call1(py, (steps, PyArray1::from_slice(py, state)))?;
            returned.extract(py).map_err(Into::into)
        });
        answer.map_err(|error| self.watch.stop(error)).unwrap_or_default()
    }

    fn write(&self, method: &str, from: &[f64], to: &mut [f64]) -> Result<(), StepError> {
        to.fill(0.0);
        self.add(method, &[], &[from], &mut [to]);
        self.watch.outcome()
    }

    /// Replaces r by the solution of a resolvent's equations.
    pub(crate) fn solve(&self, vector: &mut [f64]) {
        let given = vector.to_vec();
        vector.fill(0.0);
        self.add("solve", &[], &[&given], &mut [vector]);
    }

    /// Writes the step's Jacobian at this `index` and `state`, times `vector`.
    pub(crate) fn multiply(
        &self,
        index: usize,
        state: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) {
        product.fill(0.0);
        self.add("multiply", &[index], &[state, vector], &mut [product]);
    }

    fn last_term(&self, state: &[f64], by_state: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.add("last", &[], &[state], &mut [&mut value, by_state]);
        value[0]
    }

    /// The loss whose terms the object has.
    pub(crate) fn loss(&self, py: Python<'_>) -> PyResult<Loss<'_>> {
        let has = |name: &str| self.object.getattr(py, name)?.extract::<bool>(py);
        let mut loss = Loss::default();
        if has("has_last")? {
            loss = loss.last(|state, by_state| self.last_term(state, by_state));
        }
        if has("has_each")? {
            loss = loss.each(|index, state, by_state, by_parameters| {
                let mut value = [0.0];
                self.add("each", &[index], &[state], &mut [&mut value, by_state, by_parameters]);
                value[0]
            });
        }
        Ok(if has("is_smooth")? { loss.smooth() } else { loss })
    }
}

/// A coarse step for a built-in method.
impl Stepper for Callbacks<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let given = state.to_vec();
        state.fill(0.0);
        self.add("step", &[index], &[&given], &mut [state]);
        self.watch.outcome()
    }
}

impl Transfer for Callbacks<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn restrict(&self, fine: &[f64], coarse: &mut [f64]) -> Result<(), StepError> {
        self.write("restrict", fine, coarse)
    }

    fn interpolate(&self, coarse: &[f64], fine: &mut [f64]) -> Result<(), StepError> {
        self.write("interpolate", coarse, fine)
    }
}

impl Adjoint for Callbacks<'_> {
    fn pull_back(
        &self,
        index: usize,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        self.pull_back_each(&[index], state, costate, by_parameters)
    }

    fn pull_back_each(
        &self,
        indices: &[usize],
        states: &[f64],
        costates: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let given = costates.to_vec();
        costates.fill(0.0);
        self.add("pull_back", indices, &[states, &given], &mut [costates, by_parameters]);
        self.watch.outcome()
    }
}

/// The term of the last iterate.
impl Smooth for Callbacks<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn value(&self, point: &[f64]) -> f64 {
        self.last_term(point, &mut vec![0.0; point.len()])
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        gradient.fill(0.0);
        self.last_term(point, gradient);
    }
}
