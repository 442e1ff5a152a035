//! The only source of the statuses `converged`, `unbounded` and `infeasible` in `minimize`. A solver brings a point or a
//! ray, and gets a [`Proof`] if that passes.
//!
//! A minimiser is proved by a duality gap (`optimality.rs`), or by its residuals and Newton's step (`stationarity.rs`
//! and `proximal.rs`). The
//! other two statuses need a ray (`rays.rs` and `descent.rs`). `local.rs` says what is small beside what.

mod descent;
mod differences;
mod local;
mod optimality;
mod proof;
mod proximal;
mod rays;
mod stationarity;
mod vectors;

pub(crate) use descent::{
    ENDLESS, INDEFINITE, NEARER, has_run_off, is_held_back, of_negative_curvature, of_open_ray,
    of_raised_diagonal, of_separation,
};
pub(crate) use differences::ScaleSource;
pub(crate) use local::{Accuracy, DRIFT, LocalModel};
pub(crate) use optimality::{Optimality, Scales, strong_convexity};
pub(crate) use proof::{Ending, Proof};
pub(crate) use proximal::{SCALE_STEP, of_proximal_steps};
pub(crate) use rays::{of_contradiction, of_recession};
pub(crate) use stationarity::{
    NewtonStep, is_stationary, of_exact_fit, of_least_curvature, of_neighbour, of_refit,
    of_stationary_loss,
};
pub(crate) use vectors::{is_finite, magnitude};
