//! When leaps serve.

use super::leaper::Leaper;
use crate::propagator::Definition;
use crate::report::Route;
use crate::settings::Algorithm;

/// The states of a leap: its five vectors, the run's, and those of a second leap for the error, with as many to spare.
const STATES: usize = 24;
/// Those with which it tests a claim along its path: one for each node of the interpolation.
const PATH_STATES: usize = 24;

pub(crate) const LEAPS: Definition = Definition {
    algorithm: Algorithm::Leap,
    route: Route::Leap,
    name: "leaps",
    suits: |fine| {
        let properties = fine.properties();
        if properties.autonomous && properties.affine {
            Ok("the step is affine")
        } else if properties.autonomous
            && properties.nonexpansive
            && fine.piecewise_affine().is_some()
        {
            Ok("the step is affine between its kinks")
        } else {
            Err(
                "leaps need a step that is the same at every index, and affine at least between its kinks",
            )
        }
    },
    loses: |_, cost_model| {
        (!cost_model.leaps_pay())
            .then_some("so few steps would not repay a leap (a longer run would help)")
    },
    states: |fine| STATES + if fine.properties().trusted { 0 } else { PATH_STATES },
    new: |fine, cost_model| Box::new(Leaper::new(fine, cost_model)),
};
