//! When collocation serves.

use super::collocator::Collocator;
use crate::propagator::Definition;
use crate::report::Route;
use crate::settings::Algorithm;

/// The states of a window. Most are the history of Anderson's acceleration, at eight nodes.
const STATES: usize = 512;

pub(crate) const COLLOCATION: Definition = Definition {
    algorithm: Algorithm::Collocation,
    route: Route::Collocation,
    name: "collocation",
    suits: |fine| {
        let properties = fine.properties();
        let has_usable_period = properties.autonomous || properties.period <= 1;
        if has_usable_period && properties.smooth {
            Ok("the step is smooth")
        } else if has_usable_period && fine.event_functions().is_some() {
            Ok("the step is smooth between its kinks")
        } else {
            Err("collocation needs a step that is known, or declared, to be smooth")
        }
    },
    loses: |fine, cost_model, steps| {
        let cause = "so few steps would not repay collocation (a longer run, or a smaller state, would help)";
        (!cost_model.collocation_pays(fine, steps)).then_some(cause)
    },
    states: |_| STATES,
    new: |fine, cost_model, steps| Box::new(Collocator::new(fine, cost_model, steps)),
};
