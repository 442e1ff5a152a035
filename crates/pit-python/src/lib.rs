//! `pitopt._native`: the compiled part of the Python package.
//!
//! The package's Python code checks and converts the user's arguments, and `_native.pyi` states what is
//! here. Neither holds any mathematics.

mod callbacks;
mod cross_validation;
mod errors;
mod fixed_point;
mod function;
mod job;
mod keywords;
mod levels;
mod matrix;
mod model;
mod operators;
mod pool;
mod problem;
mod ranks;
mod solve;
mod step;
mod threads;
mod watch;

#[pyo3::pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::cross_validation::cross_validate;
    #[pymodule_export]
    use crate::errors::RankError;
    #[pymodule_export]
    use crate::fixed_point::fixed_point;
    #[pymodule_export]
    use crate::function::minimize_function;
    #[pymodule_export]
    use crate::job::run;
    #[pymodule_export]
    use crate::levels::advance;
    #[pymodule_export]
    use crate::matrix::SharedMatrix;
    #[pymodule_export]
    use crate::model::{plan, two_level_bound};
    #[pymodule_export]
    use crate::problem::BuiltProblem;
    #[pymodule_export]
    use crate::solve::solve;
    #[pymodule_export]
    use crate::threads::shares_threads;
    #[pymodule_export]
    use crate::watch::SharedWatch;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `pit` command, and returns its exit status.
    #[pyfunction]
    fn command(arguments: Vec<OsString>) -> u8 {
        pit_cli::internal::main(arguments)
    }
}
