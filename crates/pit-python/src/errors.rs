//! The crates' errors and panics, as Python's exceptions.

use std::any::Any;
use std::error::Error as _;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pit_problems::pit_core::Error;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(pitopt._native, RankError, PyRuntimeError, "Another rank has failed.");

/// Bad input.
pub(crate) fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(in_keywords(&error.to_string()))
}

/// A step's own exception, or else bad input.
pub(crate) fn from_solver(py: Python<'_>, error: Error) -> PyErr {
    match (&error, error.source().and_then(|source| source.downcast_ref::<PyErr>())) {
        (_, Some(raised)) => raised.clone_ref(py),
        (Error::Step(_), None) => RankError::new_err(error.to_string()),
        // Its path is the user's, and must not be respelt.
        (Error::Checkpoint { .. }, None) => PyValueError::new_err(error.to_string()),
        _ => invalid(error),
    }
}

/// Respells the command's `--step-size` as the keyword `step_size`.
fn in_keywords(message: &str) -> String {
    let respelt = |word: &str| match word.split_once("--") {
        Some((before @ ("" | "("), name)) if name.starts_with(char::is_lowercase) => {
            format!("{before}{}", name.replace('-', "_"))
        }
        _ => word.to_owned(),
    };
    let words: Vec<String> = message.split(' ').map(respelt).collect();
    words.join(" ").replace("`pit ", "`pitopt.").replace("the step size", "step_size")
}

/// Runs `work`. A panic is our fault, but must not reach Python as anything but an `Exception`.
pub(crate) fn guarded<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(from_panic(panic)))
}

/// The payload is an exception if it came up where no error could be returned.
pub(crate) fn from_panic(panic: Box<dyn Any + Send>) -> PyErr {
    let panic = match panic.downcast::<PyErr>() {
        Ok(raised) => return *raised,
        Err(panic) => panic,
    };
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or_default();
    PyRuntimeError::new_err(format!("a fault in pitopt itself: {text}"))
}
