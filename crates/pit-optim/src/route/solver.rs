//! The solver of a front end's user who names none.

use pit_core::Algorithm;

use crate::methods::Method;

/// The solvers, as a front end offers them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SolverKind {
    AllAtOnce(Algorithm),
    Sequential,
    Restart,
}

pub(crate) fn default_solver(method: Method, minimizing: bool) -> SolverKind {
    if !minimizing {
        SolverKind::AllAtOnce(Algorithm::Mgrit)
    } else if method.definition().traits().plain {
        SolverKind::Restart
    } else {
        // The restart cycle cannot serve another method, and windows take each step several times.
        SolverKind::Sequential
    }
}
