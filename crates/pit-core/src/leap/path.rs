//! Testing along a leap's path that a step is affine and the same at every index.
//!
//! If it is, the step from a weighted mean of states is the same mean of their steps, at any indices. That needs no
//! accurate states, and one mean serves several of them.

use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use crate::propagator::{CountingStepper, Failure, ROUNDINGS};
use crate::support::{add_scaled, distance, norm};

/// The weights of the states in a mean, whose rest is the path's start. Equal ones would let the two halves of a pulse cancel.
const WEIGHTS: [f64; 4] = [0.17, 0.26, 0.14, 0.22];
/// A state's fault shows in the mean with about this weight.
const TYPICAL_WEIGHT: f64 = 0.25;

pub(super) const UNTRUE: &str = "the step was declared affine and the same at every index, but it is not, or it has noise (declaring it \
    smooth instead would help)";

/// What a period may round a state of this `size` by.
pub(super) fn step_rounding(stepper: &CountingStepper<'_>, size: f64) -> f64 {
    ROUNDINGS * stepper.properties.period as f64 * f64::EPSILON * size
}

/// So many `periods` from the `start` at this `index`, to be tested once in each `resolution` of them.
pub(super) struct Path<'a> {
    pub(super) start: &'a [f64],
    pub(super) index: usize,
    pub(super) periods: usize,
    pub(super) resolution: usize,
}

/// How far the test has got.
#[derive(Clone, Serialize, Deserialize)]
struct PathTest {
    /// The time up to which it is tested.
    last: usize,
    /// The next of the path's equal parts.
    part: usize,
}

impl Path<'_> {
    /// Fails if a step up to the time `last` is off by more than `allowed`. `states_at(times)` adds up so many
    /// `terms` for each.
    pub(super) fn test(
        &self,
        stepper: &mut CountingStepper<'_>,
        last: usize,
        allowed: f64,
        terms: usize,
        states_at: &mut dyn FnMut(&[usize]) -> Vec<Vec<f64>>,
    ) -> Result<(), Failure> {
        let parts = self.periods.div_ceil(self.resolution);
        if parts <= 1 {
            return Ok(());
        }
        let time_of = |part: usize| (self.periods as u128 * part as u128 / parts as u128) as usize;
        let is_due = |part: usize| part < parts && time_of(part - 1) < last;
        let mut first = self.start.to_vec();
        stepper.step(self.index, &mut first)?;
        let begun = PathTest { last, part: 1 };
        let (_, is_true) = stepper.run("test of a leap's path", begun, |test, stepper| {
            // The means are those of differences from the start, which round less.
            let [mut mean, mut expected] = [(); 2].map(|()| vec![0.0; first.len()]);
            let mut size = norm(&first).max(norm(self.start));
            let due = (test.part..).take(WEIGHTS.len()).take_while(|&part| is_due(part));
            let times: Vec<usize> = due.map(time_of).collect();
            for ((mut state, time), weight) in states_at(&times).into_iter().zip(times).zip(WEIGHTS)
            {
                stepper.tally.cost += stepper.cost_model.of_work((state.len() * terms) as f64);
                size = size.max(norm(&state));
                add_difference(&mut mean, weight, &state, self.start);
                stepper.step(self.index + time * stepper.properties.period, &mut state)?;
                add_difference(&mut expected, weight, &state, &first);
            }
            test.part += WEIGHTS.len();
            add_scaled(&mut mean, 1.0, self.start);
            add_scaled(&mut expected, 1.0, &first);
            stepper.step(self.index, &mut mean)?;
            let limit = TYPICAL_WEIGHT * allowed.max(step_rounding(stepper, size));
            let agrees = distance(&mean, &expected) <= limit;
            Ok(if agrees && is_due(test.part) { Continue(()) } else { Break(agrees) })
        })?;
        if is_true { Ok(()) } else { Err(Failure::Unsuited(Some(UNTRUE))) }
    }
}

fn add_difference(sum: &mut [f64], weight: f64, left: &[f64], right: &[f64]) {
    for (sum, (left, right)) in sum.iter_mut().zip(left.iter().zip(right)) {
        *sum += weight * (left - right);
    }
}
