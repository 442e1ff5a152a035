//! Matrices that are known by their products, and proximable terms, as the package hands them over.

use std::sync::Arc;

use numpy::{PyArray1, PyReadonlyArray1};
use pit_front::explicit_matrix;
use pit_problems::prox::{self, Ball, GroupL1, Simplex};
use pit_problems::{Error, LinearMap, Matrix, Observer, Proximable};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::keywords::Keywords;
use crate::matrix::SharedMatrix;
use crate::watch::Watch;

/// An object of the package, whose methods take a number and a flat array, and give a flat array of the right length.
struct Methods {
    object: Arc<Py<PyAny>>,
    watch: Arc<Watch>,
}

impl Methods {
    /// An exception stops the run, and gives NaN.
    fn call(&self, method: &str, number: f64, given: &[f64], result: &mut [f64]) {
        let call = |py: Python<'_>| -> PyResult<()> {
            let returned =
                self.object.call_method1(py, method, (number, PyArray1::from_slice(py, given)))?;
            result.copy_from_slice(returned.extract::<PyReadonlyArray1<'_, f64>>(py)?.as_slice()?);
            Ok(())
        };
        if self.watch.interrupted()
            || Python::attach(call).map_err(|error| self.watch.stop(error)).is_err()
        {
            result.fill(f64::NAN);
        }
    }
}

impl Proximable for Methods {
    fn value(&self, point: &[f64]) -> f64 {
        let mut value = [0.0];
        self.call("value", 0.0, point, &mut value);
        value[0]
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        self.call("prox", length, &Vec::from(&*point), point);
    }
}

struct Products(Methods, (usize, usize));

impl LinearMap for Products {
    fn shape(&self) -> (usize, usize) {
        self.1
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.call("multiply", 0.0, vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.0.call("multiply_transposed", 0.0, vector, product);
    }
}

pub(crate) enum Operand {
    Matrix(Arc<Matrix>),
    Operator(Arc<Py<PyAny>>, (usize, usize)),
}

impl Operand {
    /// A small operator becomes a matrix.
    pub(crate) fn new(parts: &Keywords<'_>, name: &str) -> PyResult<Self> {
        let object: Bound<'_, PyAny> = parts.required(name)?;
        if let Ok(matrix) = object.cast::<SharedMatrix>() {
            return Ok(Self::Matrix(matrix.get().0.clone()));
        }
        let (shape, watch) = (object.getattr("shape")?.extract()?, Arc::new(Watch::default()));
        let operator = Self::Operator(Arc::new(object.unbind()), shape);
        let matrix = explicit_matrix(&*operator.map(&watch));
        watch.check()?;
        Ok(matrix.map_err(invalid)?.map_or(operator, |matrix| Self::Matrix(Arc::new(matrix))))
    }

    pub(crate) fn map(&self, watch: &Arc<Watch>) -> Arc<dyn LinearMap> {
        match self {
            Self::Matrix(matrix) => matrix.clone(),
            Self::Operator(object, shape) => {
                Arc::new(Products(Methods { object: object.clone(), watch: watch.clone() }, *shape))
            }
        }
    }

    pub(crate) fn calls_back(&self) -> bool {
        matches!(self, Self::Operator(..))
    }
}

pub(crate) enum Term {
    Ready(Arc<dyn Proximable>),
    Own(Arc<Py<PyAny>>),
}

impl Term {
    pub(crate) fn new(parts: Bound<'_, PyDict>) -> PyResult<Self> {
        let parts = Keywords(parts);
        let vector = |name| Ok::<_, PyErr>(parts.vector(name)?.unwrap_or_default());
        fn ready(term: Result<impl Proximable + 'static, impl Into<Error>>) -> PyResult<Term> {
            Ok(Term::Ready(Arc::new(term.map_err(|error| invalid(error.into()))?)))
        }
        match parts.required::<String>("kind")?.as_str() {
            "Bounds" => ready(prox::bounds(&vector("lower")?, &vector("upper")?)),
            "L1" => ready(prox::l1(&vector("weight")?)),
            "GroupL1" => ready(GroupL1::new(parts.required("weight")?, parts.required("groups")?)),
            "ObstaclePenalty" => ready(prox::obstacle_penalty(parts.required("weight")?)),
            "Ball" => ready(Ball::new(parts.required("radius")?)),
            "Simplex" => ready(Simplex::new(parts.required("total")?)),
            _ => Ok(Self::Own(Arc::new(parts.required("functions")?))),
        }
    }

    pub(crate) fn proximable(&self, watch: &Arc<Watch>) -> Arc<dyn Proximable> {
        match self {
            Self::Ready(term) => term.clone(),
            Self::Own(object) => Arc::new(Methods { object: object.clone(), watch: watch.clone() }),
        }
    }

    pub(crate) fn calls_back(&self) -> bool {
        matches!(self, Self::Own(_))
    }
}
