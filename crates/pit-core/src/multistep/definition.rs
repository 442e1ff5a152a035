//! When collocation serves, and whether at eight nodes or at one.

use super::method::Multistep;
use crate::collocation::Collocator;
use crate::propagator::Definition;
use crate::report::Route;
use crate::route::MULTISTEP_STATES;
use crate::settings::Algorithm;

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
    loses: |fine, cost_model| {
        let pays = cost_model.radau_correction(fine).is_some() || cost_model.multistep_pays();
        (!pays).then_some("so few steps would not repay collocation (a longer run would help)")
    },
    states: |_| MULTISTEP_STATES,
    new: |fine, cost_model| match cost_model.radau_correction(fine) {
        Some(correction) => Box::new(Collocator::new(fine, cost_model, correction)),
        None => Box::new(Multistep::new(fine, cost_model)),
    },
};
