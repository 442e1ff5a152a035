//! What the solvers return.

use ndarray::Array1;
use pit_core::{Route, Status};
use pit_linalg::internal::max_norm;

use crate::certificate::{DRIFT, Ending, Optimality};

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
    /// The objective there.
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
    /// For `iterate`: the [measured cost](pit_core::Report::alpha) of a coarse step of MGRIT, in fine steps.
    pub alpha: Option<f64>,
    /// Fallbacks, and the cause of any status other than `Converged`.
    pub notes: Vec<String>,
    /// A multiplier y for each row of K. At a minimiser `∇f + Kᵀy` and the next vector sum to zero, so y is positive at an
    /// upper side and negative at a lower one.
    pub multipliers: Array1<f64>,
    /// For `minimize` with a term h: the same for the bounds, or whatever else g is.
    pub bound_multipliers: Array1<f64>,
    /// For `minimize`: the objective less the dual one, which bounds its distance from the least. There is none for f alone,
    /// nor where the dual residual is above the tolerance.
    pub gap: Option<f64>,
    /// For `minimize`: the largest violation of a constraint, as a share of the size of its row's summands.
    pub primal_residual: Option<f64>,
    /// The same for the part of `∇f + Kᵀy` that the gap does not cover.
    pub dual_residual: Option<f64>,
    /// What proves another status, with 1 as its largest magnitude. For `Unbounded` it is a direction in which the objective
    /// falls for ever. For `Infeasible` it is multipliers y, with which `yᵀKu` exceeds all that the rows' sides allow.
    pub ray: Option<Array1<f64>>,
}

impl Solution {
    /// For a caller that fills in what it knows.
    pub(crate) fn empty() -> Self {
        Self {
            status: Status::Stalled,
            route: Route::Sequential,
            earlier: Vec::new(),
            curve: Vec::new(),
            reached: false,
            point: Array1::zeros(0),
            objective: f64::NAN,
            gradient_norm: f64::NAN,
            initial_gradient_norm: f64::NAN,
            cycles: 0,
            residuals: Vec::new(),
            error_bound: None,
            steps: 0,
            fine_steps: 0,
            coarse_steps: 0,
            step_size: f64::NAN,
            coarsening: Vec::new(),
            alpha: None,
            notes: Vec::new(),
            multipliers: Array1::zeros(0),
            bound_multipliers: Array1::zeros(0),
            gap: None,
            primal_residual: None,
            dual_residual: None,
            ray: None,
        }
    }

    /// With the status of a minimisation, and what its proof has to say.
    pub(crate) fn ended(mut self, ending: Ending) -> Self {
        self.status = ending.status();
        if let Ending::Proved(proof) = ending {
            self.notes.extend(proof.note);
            self.ray = proof.ray.map(|ray| Array1::from(ray.clone()) / max_norm(&ray));
        }
        self
    }

    pub(crate) fn add_optimality(&mut self, found: &Optimality, tolerance: f64) {
        self.gap = Some(found.gap)
            .filter(|gap| gap.is_finite() && found.dual_residual <= tolerance.max(DRIFT));
        (self.primal_residual, self.dual_residual) =
            (Some(found.primal_residual), Some(found.dual_residual));
    }
}

/// An iterate on the way to the last, and as accurate as that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EarlierIterate {
    /// The steps that lead to it.
    pub steps: usize,
    /// The iterate.
    pub point: Array1<f64>,
    /// The objective there.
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
    /// The objective there.
    pub objective: f64,
    /// ‖G‖ there.
    pub gradient_norm: f64,
}

/// Whether a run with this `status` has come to its end with a point that is worth keeping.
pub fn is_result(status: Status) -> bool {
    matches!(status, Status::Converged | Status::MaxCycles | Status::Stalled)
}
