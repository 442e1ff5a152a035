//! Telling the user that a route which was declared or asked for has not run.

use super::choice::Plan;
use crate::route::RejectionCause;
use crate::settings::{Algorithm, Settings};
use crate::stepper::Stepper;

/// Whether a user has declared the step to be what a propagator needs.
pub(crate) fn is_declared(step: &dyn Stepper) -> bool {
    let properties = step.properties();
    !properties.trusted && (properties.smooth || (properties.affine && properties.autonomous))
}

/// The note for a run that did not go as it was `asked` to, or as its `step` is declared. It took the `plan`
/// for this `reason`, and a `rejection` may have left most steps to the loop. A fallback leaves its own note.
pub(crate) fn note_on_route(
    step: &dyn Stepper,
    asked: &Settings,
    (plan, reason): (&Plan, &str),
    rejection: Option<RejectionCause>,
) -> Option<String> {
    let is_auto = asked.algorithm == Algorithm::Auto;
    if is_auto && !is_declared(step) {
        return None;
    }
    match plan {
        Plan::Propagator(definition, _) => {
            let name = definition.name;
            rejection.map(|cause| format!("{name} left most steps to the loop, because {}", cause.explanation()))
        }
        _ if is_auto => Some(format!("the step's declaration was not used, because {reason}")),
        Plan::Loop { obstacle: None } if asked.algorithm != Algorithm::Sequential => Some(
            match asked.levels {
                Some(1) => "cycles on one level are the sequential loop; two levels or more would help",
                _ => "the steps fill no coarse interval, so the sequential loop ran; more steps or a \
                      smaller coarsening factor would help",
            }
            .to_owned(),
        ),
        _ => None,
    }
}
