//! The choice of what runs: the solver, the coarse step, the hierarchy and the use of factors.
//!
//! Nothing outside this folder weighs one way against another. Every number that it goes by is in
//! `thresholds.rs`, and the terms state their own costs as [`Costs`](crate::Costs). It reads the
//! problem and the options, never the clock or the number of threads.

mod auto;
mod coarse;
mod constrained;
mod factors;
mod iterate;
mod level;
mod minimize;
mod solver;
mod thresholds;

pub(crate) use auto::for_iterate;
pub(crate) use coarse::Chooser;
pub(crate) use constrained::ProgramPolicy;
pub(crate) use factors::{FactorCost, NewtonPolicy, factor_limit, factor_memory};
pub(crate) use iterate::{IterateRoute, by_cycles};
pub(crate) use level::{CoarseLevel, resolved};
pub(crate) use minimize::{MinimizeRoute, RestartPlan, for_minimize, window_length};
pub(crate) use solver::{SolverKind, default_solver};
pub(crate) use thresholds::{
    CYCLES_BEFORE_FACTOR, FEWEST_ITERATIONS, FEWEST_NEW_COLUMNS, LINEARISING_CYCLES,
};
