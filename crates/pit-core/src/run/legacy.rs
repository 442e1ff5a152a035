//! The progress of a run in a checkpoint of version 1 or 2.

use super::errors::Errors;
use super::history::History;
use super::progress::{Fallback, Progress, Work};
use super::propagation::{IndexedState, LastWindow, PropagationState, WarmStart};
use crate::checkpoint::Record;
use crate::route::{RejectionCause, StepSizeController};

/// A record has the place in this list.
const CAUSES: [RejectionCause; 9] = {
    use RejectionCause::*;
    [TooFewSteps, Noise, Growth, FastChange, NarrowFeature, Unsolved, Kinks, Spectrum, Shrinking]
};

pub(crate) fn migrate(Record { integers, mut vectors, notes, .. }: Record) -> Option<Progress> {
    let counts: Vec<usize> = integers.iter().map(|&count| count as usize).collect();
    let (&[done, cycles, fallback, forgiven, ..], more) = counts.split_first_chunk::<6>()?;
    let propagation = match vectors.split_off(vectors.len().min(5)) {
        rest if rest.is_empty() && more.is_empty() => PropagationState::default(),
        rest => propagation(more, rest)?,
    };
    let [scalars, state, residuals, window_residuals, changes] = vectors.try_into().ok()?;
    let (&[bound, initial, window_bound], exact) = scalars.split_first_chunk()?;
    let history = History {
        initial,
        forgiven,
        residuals: window_residuals,
        changes,
        bound: window_bound,
        exact: exact.first().map_or(0, |&exact| exact as usize),
    };
    let work = Work { fine: integers[4], coarse: integers[5] };
    let fallback = *[Fallback::None, Fallback::Fcf, Fallback::Loop].get(fallback)?;
    Some(Progress {
        done,
        state,
        bound,
        cycles,
        work,
        residuals,
        fallback,
        notes,
        history,
        propagation,
    })
}

/// What a record has at its end, once a propagator has been tried or an earlier iterate kept.
fn propagation(counts: &[usize], mut vectors: Vec<Vec<f64>>) -> Option<PropagationState> {
    let &[length, loop_until, back_off, perturbed_steps, moved] = counts else { return None };
    let earlier = vectors.split_off(vectors.len().min(4));
    let [scalars, carried, first, second] = vectors.try_into().ok()?;
    let (&[net_loss, sum, peak, strictness], cause) = scalars.split_first_chunk()?;
    let rejection = cause.first().and_then(|&place| CAUSES.get(place as usize).copied());
    let mut warm_start = WarmStart::default();
    // A leap has one value in each of these two vectors at most, and collocation more.
    match &first[..] {
        [] => {}
        &[spread] => warm_start.widened_spread = Some(spread),
        [index, state @ ..] => {
            warm_start.jacobian =
                Some(IndexedState { index: *index as usize, state: state.to_vec() })
        }
    }
    match &second[..] {
        [] => {}
        &[spread] => warm_start.measured_spread = Some(spread),
        [end, length, displacements @ ..] => {
            let displacements = displacements.to_vec();
            warm_start.window =
                Some(LastWindow { end: *end as usize, length: *length as usize, displacements });
        }
    }
    Some(PropagationState {
        controller: StepSizeController {
            length,
            loop_until,
            back_off,
            net_loss,
            perturbed_steps,
            rejection,
        },
        errors: Errors { sum, carried, peak, strictness, moved },
        warm_start,
        earlier,
        ..PropagationState::default()
    })
}
