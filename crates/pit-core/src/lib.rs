//! The N-th iterate of any iteration `u ← Φ(u)`, without taking the steps one after another.
//!
//! Give one step as a closure or a [`Stepper`], and a [`Solver`] works on all steps at once, by
//! multigrid reduction in time (MGRIT). If the step is [`Declared`] affine or smooth, it leaps or
//! collocates, and takes far fewer steps than N.
//!
//! ```
//! let step = |_index: usize, u: &mut [f64]| u[0] += 1e-4 * (1.0 - u[0]);
//! let report = pit_core::Solver::new(&step).solve(&[0.0], 20_000)?;
//! assert!((report.state[0] - (1.0 - 0.9999_f64.powi(20_000))).abs() < 1e-8);
//! # Ok::<(), pit_core::Error>(())
//! ```
//!
//! [`Solver::fixed_point`] finds the limit of the loop, and needs no N.
//!
//! A [`CoarsePropagator`] makes a coarse step of a leap or of collocation. Coarse levels may have smaller
//! states, through a [`Transfer`]. An [`AdjointSolver`] gives the
//! derivatives of a function of the trajectory.
//!
//! Invalid input is an [`Error`]; a numerical outcome is a [`Status`] in the [`Report`]. The solver
//! prints nothing: attach an [`Observer`]. Results do not depend on the number of threads or ranks.
//! The feature `mpi` adds `Mpi`, which runs the same cycle across processes.

mod adjoint;
mod atomic_file;
mod checkpoint;
mod coarse;
mod coarse_propagator;
mod collocation;
mod control;
mod declared;
mod derivative;
mod drive;
mod error;
mod fixed_point;
#[doc(hidden)]
pub mod internal;
mod interpolant;
mod key;
mod kinks;
mod leap;
mod linearisation;
mod mgrit;
pub mod model;
mod multistep;
mod observer;
mod plan;
mod propagator;
mod ranks;
mod report;
mod resolvent;
mod resumable;
mod route;
mod run;
mod settings;
mod solver;
mod stepper;
pub mod support;
mod transfer;

pub use adjoint::{AdjointSolver, Derivatives, LimitDerivatives};
pub use checkpoint::{Checkpoint, Fingerprint};
pub use coarse::Chebyshev;
pub use coarse_propagator::CoarsePropagator;
pub use control::Control;
pub use declared::Declared;
pub use derivative::{Adjoint, AffineMap, AffinePieces, Loss, Replay};
pub use error::{Error, StepError};
pub use fixed_point::{FixedPoint, FixedPointOptions};
pub use kinks::{EventFunctions, PiecewiseAffine, SmoothInterval};
pub use linearisation::JacobianProducts;
#[cfg(feature = "mpi")]
pub use mpi;
pub use ndarray;
pub use observer::{Event, Observer, Points};
pub use ranks::Communicator;
#[cfg(feature = "mpi")]
pub use ranks::Mpi;
pub use report::{Report, Route, Status};
pub use resolvent::{Resolvent, Solve, SolveCosts};
pub use settings::{Algorithm, Cycle, Form, Guess, Relaxation, Settings, Stop};
pub use solver::Solver;
pub use stepper::{Batch, Properties, StepOutcome, Stepper};
pub use transfer::{Transfer, TransferFn};
