//! What a run returns.

use std::fmt;

use ndarray::Array1;

use crate::error::Error;
use crate::stepper::{Batch, Stepper};

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The stopping rule was met.
    Converged,
    /// The limit on cycles came first.
    MaxCycles,
    /// Progress ended before the stopping rule was met.
    Stalled,
    /// The values grew without limit or became NaN.
    Diverged,
    /// The problem has no finite solution. A [`Solver`](crate::Solver) itself never says this.
    Unbounded,
    /// An [`Observer`](crate::Observer) asked to stop.
    Interrupted,
    /// The limit on calls of the step came first, in a search for a fixed point.
    MaxSteps,
    /// No point meets the problem's constraints. A [`Solver`](crate::Solver) itself never says this.
    Infeasible,
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Converged => "converged",
            Self::MaxCycles => "max_cycles",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::Unbounded => "unbounded",
            Self::Interrupted => "interrupted",
            Self::MaxSteps => "max_steps",
            Self::Infeasible => "infeasible",
        })
    }
}

/// The way by which a run came to its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// The plain loop, also after another route has given up.
    Sequential,
    /// Multigrid reduction in time.
    Mgrit,
    /// Its form with two levels and F-relaxation.
    Parareal,
    /// Leaps, with the loop wherever they would not pay.
    Leap,
    /// Collocation, with the loop wherever it would not pay.
    Collocation,
    /// Cycles that keep the fixed point but not the trajectory. A [`Solver`](crate::Solver) itself never
    /// takes it, nor any of those below.
    Restart,
    /// Such cycles, whose coarse levels are coarser spaces.
    Multigrid,
    /// Such cycles, whose coarse level is a few of the unknowns.
    WorkingSet,
    /// Such cycles, whose coarse level is one step of infinite length.
    Newton,
    /// The search of [`Solver::fixed_point`](crate::Solver::fixed_point), on a method's own step.
    FixedPoint,
    /// Solves on one guess after another of the constraints that hold with equality.
    ActiveSet,
    /// The interior point method of the Clarabel crate.
    InteriorPoint,
    /// Primal-dual steps whose lengths change.
    PrimalDual,
    /// The method of multipliers.
    Multipliers,
}

impl fmt::Display for Route {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Sequential => "sequential",
            Self::Mgrit => "mgrit",
            Self::Parareal => "parareal",
            Self::Leap => "leap",
            Self::Collocation => "collocation",
            Self::Restart => "restart",
            Self::Multigrid => "multigrid",
            Self::WorkingSet => "working-set",
            Self::Newton => "newton",
            Self::FixedPoint => "fixed-point",
            Self::ActiveSet => "active-set",
            Self::InteriorPoint => "interior-point",
            Self::PrimalDual => "primal-dual",
            Self::Multipliers => "multipliers",
        })
    }
}

/// The result of [`Solver::solve`](crate::Solver::solve), the same on every rank.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the run ended.
    pub status: Status,
    /// The route that ran.
    pub route: Route,
    /// The iterates that [`Solver::at`](crate::Solver::at) asked for, each after its number of steps, in
    /// ascending order. A run that ends early has those that it reached.
    pub earlier: Vec<(usize, Array1<f64>)>,
    /// With [`Solver::observe`](crate::Solver::observe): its values at those iterates, which are then not kept.
    pub observed: Vec<(usize, Array1<f64>)>,
    /// Whether the run has ended because the condition of [`Solver::until`](crate::Solver::until) holds.
    pub reached: bool,
    /// The last iterate, or the best approximation that the run has to iterate number `steps`.
    pub state: Array1<f64>,
    /// The steps that `state` stands after: all that were asked for, unless the run ended early or met its condition.
    pub steps: usize,
    /// Cycles run, over all windows.
    pub cycles: usize,
    /// 2-norms of the residual over the C-points, window after window: the guess's, and then each
    /// cycle's after its relaxation. With F-relaxation the first cycle's is the guess's own, and
    /// stands once.
    pub residuals: Vec<f64>,
    /// A bound on the absolute error of `state`, if the step is
    /// [nonexpansive](crate::Properties::nonexpansive). It is rigorous and pessimistic. Collocation
    /// only samples the steps, and has none.
    pub error_bound: Option<f64>,
    /// Calls of the fine step, over all threads and ranks, those of a [`Chebyshev`](crate::Chebyshev) or a
    /// [`CoarsePropagator`](crate::CoarsePropagator) included. What all ranks do alike counts once, and the search for the step at which
    /// the loop overflows does not count.
    pub fine_steps: u64,
    /// Coarse steps taken, on all levels. For leaps and collocation, the solves.
    pub coarse_steps: u64,
    /// The coarsening factors used; empty if there was no coarse level.
    pub coarsening: Vec<usize>,
    /// The paper's α: the time of a step of the coarsest level over that of a fine step. Each is timed on one state
    /// alone, or else in its batches. It differs from run to run, and there is none unless cycles have taken both.
    pub alpha: Option<f64>,
    /// Fallbacks and other things that the user should know.
    pub notes: Vec<String>,
    pub(crate) trajectory: Trajectory,
}

/// The states from which any iterate can be recomputed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trajectory {
    pub(crate) first_step: usize,
    pub(crate) start: Vec<f64>,
    /// This rank's C-points of the last window, the first of them `offset` steps after the start.
    pub(crate) points: Vec<f64>,
    pub(crate) offset: usize,
}

impl Report {
    /// Recomputes the iterate `steps` steps after the start by the loop, from the nearest stored state.
    ///
    /// [`Stop::Error`](crate::Stop::Error) controls only the last iterate and those of
    /// [`Solver::at`](crate::Solver::at). For accuracy along the whole trajectory, solve with
    /// [`Stop::Residual`](crate::Stop::Residual).
    pub fn iterate(&self, fine: &dyn Stepper, steps: usize) -> Result<Array1<f64>, Error> {
        if steps > self.steps {
            let last = self.steps;
            return Err(Error::Invalid(format!("iterate {steps} lies after the last one, {last}")));
        }
        let Trajectory { first_step, start, points, offset } = &self.trajectory;
        let spacing = self.coarsening.first().copied().unwrap_or(1);
        let stored = points.chunks_exact(start.len()).zip((*offset..=steps).step_by(spacing));
        let kept = self.earlier.iter().filter(|(done, _)| *done <= steps);
        let kept = kept.filter_map(|(done, state)| Some((state.as_slice()?, *done)));
        let (from, done) = stored.chain(kept).max_by_key(|known| known.1).unwrap_or((start, 0));
        let mut state = from.to_vec();
        let batch = Batch::single(&mut state, first_step + done, steps - done);
        fine.advance(batch).map_err(Error::Step)?;
        Ok(state.into())
    }
}
