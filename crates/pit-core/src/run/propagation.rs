//! The part of a run's progress that only propagators and earlier iterates need.

use super::errors::Errors;
use crate::checkpoint::Record;
use crate::route::{RejectionCause, StepSizeController};

/// What a propagator has learnt about the step, in its own terms.
pub(crate) type WarmStart = [Vec<f64>; 2];

#[derive(Clone, Debug, Default)]
pub(crate) struct PropagationState {
    pub(crate) controller: StepSizeController,
    pub(crate) errors: Errors,
    pub(crate) warm_start: WarmStart,
    /// The iterates that were asked for, as far as they are reached.
    pub(crate) earlier: Vec<Vec<f64>>,
}

impl PropagationState {
    /// Appends it to a checkpoint's record, unless there is nothing to say.
    pub(super) fn add_to(&self, record: &mut Record) {
        let Self { controller, errors, warm_start, earlier } = self;
        if controller.length == 0 && errors.strictness == 1.0 && earlier.is_empty() {
            return;
        }
        let counts = [
            controller.length,
            controller.loop_until,
            controller.back_off,
            controller.perturbed_steps,
            errors.moved,
        ];
        record.integers.extend(counts.map(|count| count as u64));
        let mut scalars = vec![controller.net_loss, errors.sum, errors.peak, errors.strictness];
        scalars.extend(controller.rejection.map(|cause| cause as usize as f64));
        record.vectors.extend([scalars, errors.carried.clone()]);
        record.vectors.extend_from_slice(warm_start);
        record.vectors.extend_from_slice(earlier);
    }

    /// From the end of a record whose states have `dimension` values.
    pub(super) fn parse(
        integers: Vec<u64>,
        mut vectors: Vec<Vec<f64>>,
        dimension: usize,
    ) -> Option<Self> {
        if integers.is_empty() && vectors.is_empty() {
            return Some(Self::default());
        }
        let counts: [u64; 5] = integers.try_into().ok()?;
        let [length, loop_until, back_off, perturbed_steps, moved] =
            counts.map(|count| count as usize);
        let earlier = vectors.split_off(vectors.len().min(4));
        let [scalars, carried, first, second] = vectors.try_into().ok()?;
        let (&[net_loss, sum, peak, strictness], cause) = scalars.split_first_chunk()?;
        let rejection =
            cause.first().and_then(|&place| RejectionCause::ALL.get(place as usize).copied());
        let fits = earlier.iter().all(|state| state.len() == dimension)
            && carried.len().is_multiple_of(dimension);
        fits.then_some(Self {
            controller: StepSizeController {
                length,
                loop_until,
                back_off,
                net_loss,
                perturbed_steps,
                rejection,
            },
            errors: Errors { sum, carried, peak, strictness, moved },
            warm_start: [first, second],
            earlier,
        })
    }
}
