//! The solver of a front end's user who names none.

use pit_core::Algorithm;

use crate::methods::Method;

/// The solvers, as a front end offers them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SolverKind {
    AllAtOnce(Algorithm),
    /// Leaps or collocation.
    Shortcut(Algorithm),
    Sequential,
    Restart,
}

/// For `iterate`, a user who has said anything about `levels` means MGRIT, even if it was the default.
pub(crate) fn default_solver(method: Method, minimizing: bool, levels: bool) -> SolverKind {
    if !minimizing {
        SolverKind::AllAtOnce(if levels { Algorithm::Mgrit } else { Algorithm::Auto })
    } else if method.definition().traits().plain {
        SolverKind::Restart
    } else {
        // The restart cycle cannot serve another method, and windows take each step several times.
        SolverKind::Sequential
    }
}
