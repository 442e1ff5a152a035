//! Which coarse level the cycle of `minimize` uses, and when it leaves one that does not pay.

use pit_core::internal::asks_for_levels;
use pit_core::{Algorithm, Route};

use super::thresholds::{CRAWL, MOST_LEVEL_CYCLES};
use crate::options::{Options, Strategy};
use crate::terms::{Coarsening, Problem};

/// What corrects the point after a relaxation.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CoarseLevel {
    /// Longer steps, which serve any problem.
    Steps,
    /// One step of infinite length. With no g there is nothing to relax, and the stopping test finds
    /// the minimiser by itself.
    Newton,
    /// Newton's equations on the free unknowns, by coarser spaces if there are any.
    Face { spaces: bool },
    /// A few columns.
    Columns,
}

/// The `options`, with `Auto` left standing only if the choice of the coarse level is open.
pub(crate) fn resolved(options: &Options) -> Options {
    let mut options = options.clone();
    let mut hierarchy = options.settings.clone();
    hierarchy.max_cycles = None;
    if options.strategy != Strategy::Auto {
        return options;
    }
    if !options.method.definition().traits().plain {
        options.strategy = Strategy::Windows;
        // Windows of cycles take each step several times.
        if options.settings.algorithm == Algorithm::Auto {
            options.settings.algorithm = Algorithm::Sequential;
        }
    } else if options.coarse.is_some() || asks_for_levels(&hierarchy) {
        options.strategy = Strategy::Restart;
    }
    options
}

impl CoarseLevel {
    /// The level that a run begins with, for [`resolved`] options.
    pub(crate) fn of(problem: &Problem<'_>, options: &Options) -> Self {
        let is_open = options.strategy == Strategy::Auto && problem.is_separable();
        match problem.multilevel().filter(|_| is_open).map(|term| term.coarsens_by()) {
            None => Self::Steps,
            // A mesh has a cheaper test than Newton's, so the cycle finds its minimiser.
            Some(_) if problem.proximable().is_none() && problem.mesh().is_none() => Self::Newton,
            Some(Coarsening::Columns) => Self::Columns,
            Some(kind) => Self::Face { spaces: kind == Coarsening::Space },
        }
    }

    /// Whether to go on with longer steps, after cycles that left these `norms` of G. The last was
    /// `idle` if it gained nothing.
    pub(crate) fn is_spent(self, norms: &[f64], idle: bool) -> bool {
        let least = |norms: &[f64]| norms.iter().copied().fold(f64::INFINITY, f64::min);
        let crawls = norms.len().checked_sub(2 * CRAWL).is_some_and(|first| {
            let (earlier, later) = norms[first..].split_at(CRAWL);
            least(later) > 0.5 * least(earlier)
        });
        match self {
            Self::Steps => false,
            Self::Newton => true,
            _ => idle || crawls || norms.len() > MOST_LEVEL_CYCLES,
        }
    }

    /// The level and the reason for it, for the log.
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Steps => "longer steps, because they serve any problem",
            Self::Newton => "Newton's method, because there are no bounds and no l1",
            Self::Face { spaces: true } => {
                "coarser spaces on the free unknowns, because each is coupled to few others"
            }
            Self::Face { spaces: false } => {
                "Newton steps on the free unknowns, because the matrix is dense"
            }
            Self::Columns => "working sets of columns, because bounds or l1 may hold many of them",
        }
    }

    /// The route that a minimisation reports.
    pub(crate) fn route(self, options: &Options) -> Route {
        match (self, options.settings.algorithm) {
            (Self::Newton | Self::Face { spaces: false }, _) => Route::Newton,
            (Self::Face { spaces: true }, _) => Route::Multigrid,
            (Self::Columns, _) => Route::WorkingSet,
            _ if !options.follows_method() => Route::Restart,
            (_, Algorithm::Sequential) => Route::Sequential,
            (_, Algorithm::Parareal) => Route::Parareal,
            _ => Route::Mgrit,
        }
    }
}
