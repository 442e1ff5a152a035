//! Whether a trajectory lingers at a kink, as when the force that holds a value on its bound dies out.
//!
//! The derivative there depends on the side of the kink, and errors within the tolerance decide that.

use pit_linalg::internal::max_norm;

use crate::kinks::EventFunctions;
use crate::report::Report;
use crate::run::Stretch;

/// A tie counts if it lasts for one in this many of the steps, or is there at the end. An event function that only
/// crosses its kink is near it for far fewer.
const PARTS: usize = 16;

/// Whether an event function stays within the `tolerance` of a kink, on the `stretches` of this `run`.
pub(super) fn has_tie(
    events: &dyn EventFunctions,
    stretches: &[Stretch],
    run: &Report,
    tolerance: f64,
) -> bool {
    let distances = |state: &[f64]| {
        let values = events.values(state);
        let spans = events.intervals(&values).into_iter().zip(values);
        spans
            .map(|(span, value)| (value - span.lower).min(span.upper - value))
            .collect::<Vec<f64>>()
    };
    let (mut next, mut samples) = (0, Vec::new());
    for stretch in stretches {
        if stretch.first >= next {
            samples.push(&stretch.state[..]);
            next = stretch.first + run.steps.div_ceil(PARTS);
        }
    }
    let last = run.state.to_vec();
    // The last state counts twice, so that a tie there is one that lasts.
    samples.extend([&last[..]; 2]);
    let (mut has_moved, mut was_near) = (Vec::new(), Vec::new());
    for state in samples {
        let error = tolerance * max_norm(state);
        let distances = distances(state);
        has_moved.resize(distances.len(), false);
        was_near.resize(distances.len(), false);
        for (at, distance) in distances.into_iter().enumerate() {
            // An event function that has always been exactly on its kink is there for the loop too.
            has_moved[at] |= distance != 0.0;
            let is_near = has_moved[at] && distance <= error;
            if is_near && was_near[at] {
                return true;
            }
            was_near[at] = is_near;
        }
    }
    false
}
