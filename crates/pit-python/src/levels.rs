//! The fine and the coarse steps of a user's iteration. A worker builds the same ones as the caller.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pit_problems::pit_core::Error;
use pit_problems::{Batch, Chebyshev, CoarsePropagator, Declared, Stepper};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::callbacks::Callbacks;
use crate::errors::from_solver;
use crate::keywords::Keywords;
use crate::pool::Pool;
use crate::step::{Calling, Step};
use crate::threads::on_this_thread;
use crate::watch::{SharedWatch, Watch};

/// What `coarse=` may be.
#[derive(FromPyObject)]
enum Coarse<'py> {
    /// One that the package has checked.
    Name(String),
    /// `make(span)` returns the step.
    Make(Bound<'py, PyAny>),
}

pub(crate) struct Levels<'a, 'py> {
    pub(crate) fine: Box<dyn Stepper + 'a>,
    /// What a named coarse step runs on, if not the fine one.
    model: Option<Step<'a>>,
    coarse: Option<Coarse<'py>>,
    calling: &'a Calling,
    pool: Option<Pool<'a>>,
    watch: &'a Watch,
}

impl<'a, 'py> Levels<'a, 'py> {
    pub(crate) fn new(
        keywords: &Keywords<'py>,
        calling: &'a Calling,
        pool: Option<Pool<'a>>,
        watch: &'a Watch,
    ) -> PyResult<Self> {
        let step = Step::new(keywords.required("step")?, Step::FINE, calling, watch);
        let fine = match pool {
            Some(pool) => declared(pool.serve(step, 1, calling.shape.clone()), keywords, watch)?,
            None => declared(step, keywords, watch)?,
        };
        let model = keywords.get("model")?;
        let model = model.map(|model| Step::new(model, Step::MODEL, calling, watch));
        Ok(Self { fine, model, coarse: keywords.get("coarse_step")?, calling, pool, watch })
    }

    pub(crate) fn has_coarse(&self) -> bool {
        self.coarse.is_some()
    }

    /// The step that stands for `span` fine ones, on states of this `shape`.
    pub(crate) fn coarse(&self, span: usize, shape: Vec<usize>) -> Box<dyn Stepper + '_> {
        let model = self.model.as_ref().map_or(&*self.fine, |model| model);
        match &self.coarse {
            Some(Coarse::Make(make)) => {
                let made = make.call1((span,)).unwrap_or_else(|error| {
                    // A stopped run calls no step.
                    self.watch.stop(error);
                    make.clone()
                });
                let step = Step::new(made, Step::COARSE, self.calling, self.watch);
                self.pooled(step.with_shape(shape.clone()), span, shape)
            }
            Some(Coarse::Name(name)) if name == "leap" => {
                self.pooled(CoarsePropagator::leap(model, span), span, shape)
            }
            Some(Coarse::Name(name)) if name == "collocation" => {
                self.pooled(CoarsePropagator::collocation(model, span), span, shape)
            }
            _ => self.pooled(Chebyshev::new(model, span), span, shape),
        }
    }

    fn pooled<'s>(
        &'s self,
        step: impl Stepper + 's,
        span: usize,
        shape: Vec<usize>,
    ) -> Box<dyn Stepper + 's> {
        match self.pool {
            Some(pool) => Box::new(pool.serve(step, span, shape)),
            None => Box::new(step),
        }
    }
}

fn declared<'a>(
    step: impl Stepper + 'a,
    keywords: &Keywords<'_>,
    watch: &'a Watch,
) -> PyResult<Box<dyn Stepper + 'a>> {
    let (affine, smooth) = (keywords.required("affine")?, keywords.required("smooth")?);
    let stable = keywords.required("stable")?;
    let step = Declared::affine(step).with(|properties| {
        properties.stable = stable;
        (properties.affine, properties.autonomous, properties.smooth) = (affine, affine, smooth);
    });
    let Some(products) = keywords.get::<Bound<'_, PyAny>>("products")? else {
        return with_resolvent(step, keywords, watch);
    };
    let callbacks = Callbacks::new(products.unbind(), 0, watch);
    let step = step.with_jacobian_products(move |index, state, vector, product| {
        callbacks.multiply(index, state, vector, product)
    });
    with_resolvent(step, keywords, watch)
}

fn with_resolvent<'a>(
    step: Declared<impl Stepper + 'a>,
    keywords: &Keywords<'_>,
    watch: &'a Watch,
) -> PyResult<Box<dyn Stepper + 'a>> {
    let Some(make) = keywords.get::<Bound<'_, PyAny>>("make_resolvent")?.map(Bound::unbind) else {
        return Ok(Box::new(step));
    };
    Ok(Box::new(step.with_resolvent(move |shift| {
        let made = Python::attach(|py| make.call1(py, (shift,)))
            .map_err(|error| watch.stop(error))
            .ok()?;
        let callbacks = Callbacks::new(made, 0, watch);
        Some(move |vector: &mut [f64]| callbacks.solve(vector))
    })))
}

/// A worker's task, on the level of this span and with states of this shape.
#[derive(FromPyObject)]
pub(crate) struct Task<'py> {
    span: usize,
    shape: Vec<usize>,
    /// They are evenly spaced, unless each state takes one fine step.
    indices: Vec<usize>,
    states: PyReadonlyArray1<'py, f64>,
    steps: usize,
}

/// The states after the `task`, and the fine calls that a coarse step has reported.
#[pyfunction]
pub(crate) fn advance<'py>(
    task: Task<'py>,
    calling: Calling,
    keywords: Bound<'py, PyDict>,
    watch: &SharedWatch,
) -> PyResult<(Bound<'py, PyArray1<f64>>, u64)> {
    let (py, watch) = (keywords.py(), &*watch.0);
    let Task { span, shape, indices, states, steps } = task;
    let levels = Levels::new(&Keywords(keywords), &calling, None, watch)?;
    let (dimension, mut states) = (shape.iter().product(), states.as_array().to_vec());
    on_this_thread(watch, || {
        let coarse = (span > 1).then(|| levels.coarse(span, shape));
        let step = coarse.as_deref().unwrap_or(&*levels.fine);
        let outcome = if (span, steps) == (1, 1) {
            step.step_each(&indices, &mut states)
        } else {
            let mut batch = Batch::new(&mut states, dimension, steps);
            batch.stride = span;
            step.advance(batch.at(indices[0], indices.get(1).map_or(0, |next| next - indices[0])))
        };
        outcome.map_err(|error| from_solver(py, Error::Step(error)))?;
        Ok((states.into_pyarray(py), step.take_fine_calls().unwrap_or(0)))
    })
}
