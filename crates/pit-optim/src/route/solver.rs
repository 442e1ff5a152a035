//! The solver of a front end's user who names none.

use pit_core::Algorithm;

use crate::methods::Method;
use crate::options::Strategy;

/// The solvers, as a front end offers them.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SolverKind {
    AllAtOnce(Algorithm),
    /// Leaps or collocation.
    Propagator(Algorithm),
    Sequential,
    /// The multilevel cycle of `minimize`.
    Cycle(Strategy),
    FixedPoint,
}

/// A user who has said anything about `levels` means MGRIT or the restart cycle, even if it was the default.
pub(crate) fn default_solver(method: Method, minimizing: bool, levels: bool) -> SolverKind {
    if !minimizing {
        SolverKind::AllAtOnce(if levels { Algorithm::Mgrit } else { Algorithm::Auto })
    } else if method.definition().traits().plain {
        SolverKind::Cycle(if levels { Strategy::Restart } else { Strategy::Auto })
    } else {
        // The cycle cannot serve another method, and windows take each step several times.
        SolverKind::Sequential
    }
}
