//! A matrix from NumPy or SciPy.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pit_front::MemoryBudget;
use pit_problems::Matrix;
use pyo3::prelude::*;
use pyo3::types::PyType;

use crate::errors::{guarded, invalid};

/// The width, and SciPy's `indptr`, `indices` and `data`.
type Compressed<'py> =
    (usize, Bound<'py, PyArray1<usize>>, Bound<'py, PyArray1<usize>>, Bound<'py, PyArray1<f64>>);

/// A copy of the user's matrix.
#[pyclass(frozen, name = "Matrix", module = "pitopt._native")]
pub(crate) struct SharedMatrix(pub(crate) Arc<Matrix>);

impl SharedMatrix {
    fn built(
        py: Python<'_>,
        build: impl FnOnce() -> Result<Matrix, pit_problems::Error> + Send,
    ) -> PyResult<Self> {
        guarded(|| Ok(Self(Arc::new(py.detach(build).map_err(invalid)?))))
    }
}

#[pymethods]
impl SharedMatrix {
    /// From compressed rows.
    #[new]
    fn new(
        py: Python<'_>,
        width: usize,
        starts: PyReadonlyArray1<'_, usize>,
        columns: PyReadonlyArray1<'_, usize>,
        values: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        let (starts, columns, values) =
            (starts.as_slice()?, columns.as_slice()?, values.as_slice()?);
        if !starts.is_sorted() || starts.last() > Some(&columns.len().min(values.len())) {
            return Err(invalid("its indptr does not fit its indices and data"));
        }
        MemoryBudget::check_copies(0, || values.len()).map_err(invalid)?;
        let row = |&[from, to]: &[usize; 2]| (from..to).map(|at| (columns[at], values[at]));
        Self::built(py, || Matrix::from_rows(width, starts.array_windows().map(row)))
    }

    /// From an array in any memory order.
    #[staticmethod]
    fn dense(py: Python<'_>, array: PyReadonlyArray2<'_, f64>) -> PyResult<Self> {
        let array = array.as_array();
        let nonzeros = || array.iter().filter(|&&value| value != 0.0).count();
        MemoryBudget::check_copies(0, nonzeros).map_err(invalid)?;
        Self::built(py, || {
            let rows = array.rows().into_iter().map(|row| row.into_iter().copied().enumerate());
            Matrix::from_rows(array.ncols(), rows)
        })
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, Compressed<'py>) {
        let (rows, width) = self.0.shape();
        let mut starts = vec![0; rows + 1];
        self.0.entries().for_each(|(row, ..)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (columns, values): (Vec<_>, Vec<_>) =
            self.0.entries().map(|(_, column, value)| (column, value)).unzip();
        let (starts, columns) = (starts.into_pyarray(py), columns.into_pyarray(py));
        (py.get_type::<Self>(), (width, starts, columns, values.into_pyarray(py)))
    }
}
