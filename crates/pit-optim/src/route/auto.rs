//! What `Auto` means for the N-th iterate of a method.

use pit_core::internal::{Advice, advise, asks_for_levels, automatic_coarsening};
use pit_core::{Algorithm, Settings};

use super::coarse::Chooser;
use super::iterate::{IterateRoute, by_cycles};
use super::thresholds::{MGRIT_REPAYMENT, SHORTEST_MGRIT_RUN};
use crate::options::Coarse;

/// The route for `steps` steps of a state with `dimension` values, within what the user has `asked` for.
/// A run on several ranks, or one that continues cycles from a checkpoint, is `bound` to them.
pub(crate) fn for_iterate(
    chooser: Chooser<'_>,
    asked: &Settings,
    (steps, dimension): (usize, usize),
    bound: bool,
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
    if bound || chooser.options.coarse.is_some() || asks_for_levels(asked) {
        return by_cycles(chooser, asked, steps);
    }
    let advice = if chooser.fine.has_real_spectrum() {
        advise(chooser.fine, asked, steps, dimension)
    } else {
        Advice::Unsuited("no shortcut can follow this method")
    };
    match advice {
        // The solver will come to the same choice, and say why.
        Advice::Take(..) | Advice::Loop(_) => plain(Algorithm::Auto, None),
        Advice::Unsuited(_) if is_opaque(chooser) || cycles_pay(chooser, steps) => {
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

/// Cycles repeat the steps, so they need lanes, a coarse step that is nearly exact, and no further sweeps
/// to measure the growth of errors.
fn cycles_pay(chooser: Chooser<'_>, steps: usize) -> bool {
    let fine = chooser.fine.properties();
    let suits = fine.lanes > 1
        && fine.cost > 0.0
        && (fine.dissipative || fine.stable)
        && steps >= SHORTEST_MGRIT_RUN
        && !chooser.oscillates(automatic_coarsening(steps));
    suits
        && chooser.flow_step().0 == Coarse::Sdirk
        && chooser.implicit_price().is_some_and(|price| MGRIT_REPAYMENT * price <= steps as f64)
}
