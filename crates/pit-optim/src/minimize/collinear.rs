//! The end of a regression whose columns are nearly dependent.
//!
//! Newton's equations hold the Gram matrix, which has no digit left from a condition number of 10⁸ on. Where
//! they show signs of that, the loss is fitted again with a decomposition of the data itself.

use pit_core::Control;
use pit_core::internal::is_stopping;

use crate::certificate::{self, Ending};
use crate::newton::origin;
use crate::options::Options;
use crate::route;
use crate::terms::{Problem, Refit, RefitLimits};

/// The multiplications that a refit may take: about a minute's.
const MOST_WORK: f64 = 2e11;
/// A refit aims at this share of the tolerance.
const AIM: f64 = 1e-2;
/// Huge coefficients that cancel cannot be written down to the tolerance. A fit still counts as converged if
/// that costs at most this share of the objective, which is far below the sampling error of any data.
const UNWRITABLE: f64 = 5e-4;

/// The user's `problem` fitted again from `point`, if it is a loss whose free columns are nearly dependent.
pub(super) fn refit(
    problem: &Problem<'_>,
    point: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Option<Refit> {
    let limits = RefitLimits {
        tolerance: AIM * options.tolerance,
        bytes: route::factor_memory(options),
        work: MOST_WORK,
        is_interrupted: &|| is_stopping(control),
    };
    problem.smooth().linear_model()?.refit(point, problem.pieces()?, &limits)
}

/// How a run ends at the point of a `refit`, and what the user should know.
pub(super) fn outcome(
    problem: &Problem<'_>,
    refit: &Refit,
    tolerance: f64,
) -> (Ending, Option<String>) {
    let Refit { objective, gap, columns, .. } = refit;
    if let Some(proof) =
        certificate::of_refit(refit, problem.objective(&origin(problem)), tolerance)
    {
        return (Ending::Proved(proof), None);
    }
    let share = gap / objective;
    let effect = if share.is_finite() {
        format!("rounding keeps the objective a relative {share:.0e} above its least value")
    } else {
        "the least value of the objective was not found".to_owned()
    };
    let note = format!(
        "the columns {columns} are nearly dependent, so {effect}; centre them, use their differences, leave \
         one out, or add a small l2 term"
    );
    (
        certificate::of_refit(refit, 0.0, UNWRITABLE).map_or(Ending::Stalled, Ending::Proved),
        Some(note),
    )
}
