//! A Python function as a step.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use numpy::ndarray::ArrayViewD;
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods, ToPyArray};
use pit_problems::support::{distance, norm};
use pit_problems::{Batch, Observer, Properties, StepError, Stepper};
use pyo3::exceptions::PyException;
use pyo3::intern;
use pyo3::prelude::*;

use crate::errors::invalid;
use crate::watch::Watch;

/// A batch has about this many values, which stay in the cache while NumPy passes over them.
const BATCH_VALUES: usize = 1 << 14;
const MOST_LANES: usize = 1024;
/// A state's result may differ between batches by this share of its change, and by this share of its
/// size. The latter leaves room for a product in single precision.
const BATCH_ROUNDING: (f64, f64) = (1e-3, 1e-6);

type Array<'py> = Bound<'py, PyArrayDyn<f64>>;

/// How all steps of a run are called.
#[derive(FromPyObject)]
pub(crate) struct Calling {
    /// Of one state.
    pub(crate) shape: Vec<usize>,
    batched: bool,
    /// `convert(name, returned, shape)` gives a contiguous array of floats, or raises.
    convert: Py<PyAny>,
    /// `advance(i, u, steps)` takes many fine steps of one state, faster than in turn.
    advance: Option<Py<PyAny>>,
}

pub(crate) struct Step<'a> {
    function: Py<PyAny>,
    /// The keyword that it came by.
    name: &'static str,
    calling: &'a Calling,
    /// Of one state on its level.
    shape: Vec<usize>,
    watch: &'a Watch,
    /// Its calls with several states.
    batches: AtomicUsize,
    /// The most that their indices have spanned, rounded up to a power of two.
    widest: AtomicUsize,
    /// The calls that it has made again after an exception, of which the solver knows nothing.
    pub(crate) repeats: AtomicUsize,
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

/// States at their `indices`, which take so many `steps` that are `stride` apart.
#[derive(Clone, Copy)]
struct Stretch<'a> {
    indices: &'a [usize],
    steps: usize,
    stride: usize,
}

impl<'a> Stretch<'a> {
    fn one_step(indices: &'a [usize]) -> Self {
        Self { indices, steps: 1, stride: 1 }
    }
}

impl<'a> Step<'a> {
    pub(crate) const FINE: &'static str = "step";
    pub(crate) const COARSE: &'static str = "coarse";
    pub(crate) const MODEL: &'static str = "model";

    pub(crate) fn new(
        function: Bound<'_, PyAny>,
        name: &'static str,
        calling: &'a Calling,
        watch: &'a Watch,
    ) -> Self {
        let (function, shape) = (function.unbind(), calling.shape.clone());
        let [batches, widest, repeats] = Default::default();
        Self { function, name, calling, shape, watch, batches, widest, repeats }
    }

    /// The same for the smaller states of a coarse level.
    pub(crate) fn with_shape(self, shape: Vec<usize>) -> Self {
        Self { shape, ..self }
    }

    /// A call for each step, or one for all. The function gets arrays that it may change or keep. A failure leaves the
    /// `states` as they were.
    fn call(
        &self,
        py: Python<'_>,
        stretch: Stretch<'_>,
        states: &mut [f64],
    ) -> Result<(), Failure> {
        let (function, batched) = (self.function.bind(py), self.calling.batched);
        let shape = [batched.then_some(stretch.indices.len()).as_slice(), &self.shape].concat();
        let mut indices: Vec<i64> = stretch.indices.iter().map(|&index| index as i64).collect();
        let mut array = ArrayViewD::from_shape(&shape[..], states).map_err(invalid)?.to_pyarray(py);
        let advance = self.calling.advance.as_ref().filter(|_| self.name == Self::FINE);
        for step in 0..if advance.is_some() { stretch.steps.min(1) } else { stretch.steps } {
            // A compiled function would not look for them.
            py.check_signals()?;
            if step > 0 && is_shared(&array)? {
                array = array.readonly().as_array().to_pyarray(py);
            }
            let returned = if let Some(advance) = advance {
                advance.bind(py).call1((indices[0], array, stretch.steps))
            } else if batched {
                function.call1((PyArray1::from_slice(py, &indices), array))
            } else {
                function.call1((indices[0], array))
            };
            array = self.converted(returned.map_err(|error| self.failure(py, error))?, &shape)?;
            indices.iter_mut().for_each(|index| *index += stretch.stride as i64);
        }
        states.copy_from_slice(array.readonly().as_slice().map_err(invalid)?);
        Ok(())
    }

    fn converted<'py>(&self, returned: Bound<'py, PyAny>, shape: &[usize]) -> PyResult<Array<'py>> {
        let serves = |array: &Array<'_>| {
            array.shape() == shape && array.is_c_contiguous() && array.is_aligned()
        };
        if let Some(array) = returned.cast_exact().ok().filter(|array| serves(array)) {
            return Ok(array.clone());
        }
        let convert = self.calling.convert.bind(returned.py());
        Ok(convert.call1((self.name, returned, shape))?.cast_into()?)
    }

    fn failure(&self, py: Python<'_>, error: PyErr) -> Failure {
        if error.is_instance_of::<PyException>(py) && self.name == Self::FINE {
            Failure::Raised(error)
        } else {
            Failure::Fatal(error)
        }
    }

    /// A step that is not written for batches may run on them and still be wrong. So a few batches, ever
    /// further apart, and each that spans more indices than any before, are compared with two of their states alone.
    fn check_batch(
        &self,
        py: Python<'_>,
        indices: &[usize],
        states: &[f64],
    ) -> Result<(), Failure> {
        let lanes = || (0..indices.len()).map(|lane| (indices[lane], lane));
        let Some((first, last)) =
            lanes().min().zip(lanes().max()).filter(|(first, last)| first != last)
        else {
            return Ok(());
        };
        let span = (last.0 - first.0).next_power_of_two();
        let is_due = (self.batches.fetch_add(1, Relaxed) + 1).is_power_of_two();
        if self.widest.fetch_max(span, Relaxed) >= span && !is_due {
            return Ok(());
        }
        let (n, mut together) = (states.len() / indices.len(), states.to_vec());
        self.call(py, Stretch::one_step(indices), &mut together)?;
        let differs = |(index, lane): (usize, usize)| {
            let before = &states[lane * n..][..n];
            let mut alone = before.to_vec();
            self.call(py, Stretch::one_step(&[index]), &mut alone)?;
            let allowed =
                BATCH_ROUNDING.0 * distance(&alone, before) + BATCH_ROUNDING.1 * norm(&alone);
            Ok::<_, Failure>(distance(&alone, &together[lane * n..][..n]) > allowed)
        };
        if differs(first)? || differs(last)? {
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
    fn is_due_to_state(
        &self,
        py: Python<'_>,
        stretch: Stretch<'_>,
        states: &mut [f64],
    ) -> PyResult<bool> {
        let dimension = states.len() / stretch.indices.len();
        for (indices, state) in stretch.indices.chunks(1).zip(states.chunks_mut(dimension)) {
            self.repeats.fetch_add(1, Relaxed);
            match self.call(py, Stretch { indices, ..stretch }, state) {
                Ok(()) => {}
                Err(Failure::Raised(_)) => return Ok(true),
                Err(Failure::Fatal(error)) => return Err(error),
            }
        }
        Ok(false)
    }

    /// An exception that the loop may avoid is the solver's to judge. Any other stops the run.
    fn take(
        &self,
        py: Python<'_>,
        whole: Stretch<'_>,
        states: &mut [f64],
    ) -> Result<(), StepError> {
        let (lanes, dimension) = (self.lanes(), states.len() / whole.indices.len());
        for (indices, states) in
            whole.indices.chunks(lanes).zip(states.chunks_mut(lanes * dimension))
        {
            if self.watch.interrupted() {
                break;
            }
            let stretch = Stretch { indices, ..whole };
            let checked = self.check_batch(py, indices, states);
            match checked.and_then(|()| self.call(py, stretch, states)) {
                Ok(()) => {}
                Err(Failure::Raised(error)) => match self.is_due_to_state(py, stretch, states) {
                    Ok(true) => return Err(Box::new(error)),
                    Ok(false) => self.watch.stop(error),
                    Err(other) => self.watch.stop(other),
                },
                Err(Failure::Fatal(error)) => self.watch.stop(error),
            }
        }
        self.watch.outcome()
    }

    /// The states of one call.
    fn lanes(&self) -> usize {
        let dimension: usize = self.shape.iter().product();
        if self.calling.batched {
            (BATCH_VALUES / dimension.max(1)).clamp(8, MOST_LANES)
        } else {
            1
        }
    }
}

/// Whether anyone else can reach the array's memory, as with a step that reuses a buffer.
#[expect(deprecated, reason = "its successor is unsafe")]
fn is_shared(array: &Array<'_>) -> PyResult<bool> {
    Ok(array.get_refcnt() > 1 || !array.getattr(intern!(array.py(), "base"))?.is_none())
}

impl Stepper for Step<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step_each(&[index], state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let lanes = 0..batch.states.len() / batch.dimension;
        let indices: Vec<usize> = lanes.map(|lane| batch.first + lane * batch.spacing).collect();
        let stretch = Stretch { indices: &indices, steps: batch.steps, stride: batch.stride };
        Python::attach(|py| self.take(py, stretch, batch.states))
    }

    fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        Python::attach(|py| self.take(py, Stretch::one_step(indices), states))
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        // Batches do not save enough to pay for the sweeps of MGRIT with a coarse step that is not the user's.
        (properties.lanes, properties.serial) = (self.lanes(), true);
        properties
    }
}
