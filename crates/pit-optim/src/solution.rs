//! What the solvers return.

use ndarray::Array1;
use pit_core::{Route, Status};

/// The result of [`iterate`](crate::iterate) or [`minimize`](crate::minimize).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// How the run ended.
    pub status: Status,
    /// The route that ran.
    pub route: Route,
    /// The iterates that [`Options::at`](crate::Options::at()) asked for, in ascending order.
    pub earlier: Vec<EarlierIterate>,
    /// The values that [`Options::curve`](field@crate::Options::curve) asked for, in ascending order.
    pub curve: Vec<CurvePoint>,
    /// Whether the condition of [`Iteration::iterate_until`](crate::Iteration::iterate_until) has ended the run.
    pub reached: bool,
    /// The iterate, or the best point found.
    pub point: Array1<f64>,
    /// f + g there.
    pub objective: f64,
    /// ‖G‖, recomputed there.
    pub gradient_norm: f64,
    /// ‖G‖ at the start.
    pub initial_gradient_norm: f64,
    /// Cycles run. The sequential `minimize` counts its looks at ‖G‖, and the restart solver its last
    /// step by Newton's method too.
    pub cycles: usize,
    /// For `iterate`, as in [`pit_core::Report`]. For `minimize`, ‖G‖ at the start and after each
    /// restart cycle or window.
    pub residuals: Vec<f64>,
    /// A rigorous bound on the distance from the loop's iterate, where one holds.
    pub error_bound: Option<f64>,
    /// The steps of the method that lead to the point.
    pub steps: usize,
    /// Fine steps taken in all.
    pub fine_steps: u64,
    /// Coarse steps taken in all.
    pub coarse_steps: u64,
    /// The step size.
    pub step_size: f64,
    /// The coarsening factors last used.
    pub coarsening: Vec<usize>,
    /// Fallbacks, and the cause of any status other than `Converged`.
    pub notes: Vec<String>,
}

/// An iterate on the way to the last, and as accurate as that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EarlierIterate {
    /// The steps that lead to it.
    pub steps: usize,
    /// The iterate.
    pub point: Array1<f64>,
    /// f + g there.
    pub objective: f64,
    /// ‖G‖ there.
    pub gradient_norm: f64,
}

/// What is kept of an iterate in place of its point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The steps that lead to it.
    pub steps: usize,
    /// f + g there.
    pub objective: f64,
    /// ‖G‖ there.
    pub gradient_norm: f64,
}

/// Whether a run with this `status` has come to its end with a point that is worth keeping.
pub fn is_result(status: Status) -> bool {
    matches!(status, Status::Converged | Status::MaxCycles | Status::Stalled)
}
