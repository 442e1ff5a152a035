//! What `Auto` means for the N-th iterate of a method.

use pit_core::internal::{Advice, advise, asks_for_levels, automatic_coarsening};
use pit_core::{Algorithm, Settings, Stop};

use super::coarse::Chooser;
use super::iterate::{IterateRoute, by_cycles};
use super::thresholds::{
    MGRIT_REPAYMENT, SHORTEST_MGRIT_RUN, SHORTEST_SWEPT_RUN, TIGHTEST_SWEPT_TOLERANCE,
};
use crate::options::Coarse;

/// The route for `steps` steps of a state with `dimension` values, within what the user has `asked` for.
/// A run on several ranks, or one that continues cycles from a checkpoint, is `bound` to them. Else cycles are not
/// taken unless the length `is_known`.
pub(crate) fn for_iterate(
    chooser: Chooser<'_>,
    asked: &Settings,
    (steps, dimension): (usize, usize),
    (bound, is_known): (bool, bool),
) -> IterateRoute {
    let plain = |algorithm, description: Option<String>| IterateRoute {
        settings: asked.clone().algorithm(algorithm),
        note: None,
        description,
    };
    match asked.algorithm {
        Algorithm::Auto => {}
        Algorithm::Leap => {
            return plain(Algorithm::Leap, Some("leaps, because they were asked for".into()));
        }
        Algorithm::Collocation => {
            return plain(
                Algorithm::Collocation,
                Some("collocation, because it was asked for".into()),
            );
        }
        _ => return by_cycles(chooser, asked, steps),
    }
    let has_coarse = chooser.has_own_coarse || chooser.options.coarse.is_some();
    if bound || has_coarse || asks_for_levels(asked) {
        return by_cycles(chooser, asked, steps);
    }
    match advise(chooser.fine, asked, steps, dimension) {
        // The solver will come to the same choice, and say why.
        Advice::Take(..) | Advice::Loop(_) => plain(Algorithm::Auto, None),
        Advice::Unsuited(_)
            if is_known
                && chooser.setup.problem.rows() == 0
                && (is_opaque(chooser) || cycles_pay(chooser, asked, steps)) =>
        {
            by_cycles(chooser, asked, steps)
        }
        Advice::Unsuited(reason) => {
            let description = format!("the loop, because {reason}, and cycles would not pay");
            plain(Algorithm::Sequential, Some(description))
        }
    }
}

/// Whether the term tells nothing that a cost model could go by.
fn is_opaque(chooser: Chooser<'_>) -> bool {
    chooser.setup.gradient.descent.cost() == 0.0
}

/// Cycles repeat the steps, so they need lanes, a coarse step that is nearly exact, and few sweeps. An
/// affine step that dissipates takes one. Others take up to five, or ten for a tolerance near rounding.
fn cycles_pay(chooser: Chooser<'_>, asked: &Settings, steps: usize) -> bool {
    let fine = chooser.fine.properties();
    let is_one_sweep = fine.affine && fine.dissipative;
    let has_few_sweeps = (fine.dissipative || fine.stable)
        && !matches!(asked.stop, Stop::Error(tolerance) if tolerance < TIGHTEST_SWEPT_TOLERANCE)
        && steps >= SHORTEST_SWEPT_RUN;
    let suits = fine.lanes > 1
        && fine.cost > 0.0
        && ((is_one_sweep && steps >= SHORTEST_MGRIT_RUN) || has_few_sweeps)
        && !chooser.oscillates(automatic_coarsening(steps));
    suits
        && chooser.flow_step().0 == Coarse::Sdirk
        && chooser.implicit_cost().is_some_and(|cost| MGRIT_REPAYMENT * cost <= steps as f64)
}
