//! A polynomial leap that keeps its recurrence, for the monitor. The recurrence is the same for any number of steps, and
//! only the weights differ. So the path is handed over stage by stage, as the degree allows, and the leap ends with the
//! stage in which the user's condition holds.

use serde::{Deserialize, Serialize};

use super::dense::{Span, combination};
use super::end::{PIECES, rounding};
use super::expansion::Expansion;
use super::order::{pack, unpack};
use crate::propagator::{ChebyshevSeries, CountingStepper, InitialValue};
use crate::run::{Halt, Outputs};
use crate::support::norm;

/// A stage adds one in this many of the strides so far, and at least the second figure. A leap then takes at most 6% more
/// calls than its last iterate needs.
const STAGE: (usize, usize) = (8, 16);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct KeptRecurrence {
    /// Those after the first, which is zero, one after another.
    pub(super) displacements: Vec<f64>,
    /// The end of the last stage, its iterate, and a bound on the error of that.
    pub(super) strides: usize,
    pub(super) state: Vec<f64>,
    pub(super) error: f64,
    pub(super) outputs: Outputs,
}

/// The strides that a leap covers of so many, and where it keeps its recurrence, if it must. One whose recurrence would
/// not fit is shortened, but goes at least as far as the monitor's next look.
pub(super) fn plan(
    stepper: &CountingStepper<'_>,
    initial: &InitialValue<'_>,
    outputs: &Outputs,
    (strides, Expansion { stride, spread }): (usize, Expansion),
) -> (usize, Option<KeptRecurrence>) {
    let spacing = stride * stepper.properties.period;
    let (Some(monitor), Some(_)) = (initial.monitor, initial.looks(outputs, strides * spacing))
    else {
        return (strides, None);
    };
    let mut fitting = strides;
    while ChebyshevSeries::highest_degree(fitting, spread) > stepper.cost_model.dense_basis() {
        fitting -= fitting.div_ceil(STAGE.0);
    }
    let next = (monitor.next_look(outputs, initial.index) / spacing).clamp(1, strides);
    let kept = || KeptRecurrence {
        displacements: Vec::new(),
        strides: 0,
        state: initial.state.to_vec(),
        error: 0.0,
        outputs: outputs.clone(),
    };
    (fitting.max(next), (fitting >= next).then(kept))
}

impl KeptRecurrence {
    /// Hands over the stages that the recurrence now serves, of a leap over so many `strides`. Returns whether that ends
    /// here. The recurrence has this `speed`, and its values are in this `order`.
    pub(super) fn scan(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        (strides, Expansion { stride, spread }): (usize, Expansion),
        (speed, order): (f64, Option<&[u32]>),
    ) -> Result<bool, Halt> {
        let (start, steps) =
            (pack(order, initial.state), self.displacements.len() / initial.state.len());
        let mut coordinates = |strides: usize| -> Vec<f64> {
            let series = ChebyshevSeries::new(strides, spread);
            let degree = steps.min(series.coefficients.len() - 1);
            (1..=degree).map(|k| series.weight(k, degree)).collect()
        };
        let iterate =
            |weights: &[f64]| unpack(order, &combination(&start, weights, &self.displacements));
        while self.strides < strides && self.outputs.reached.is_none() {
            let next = (self.strides + (self.strides / STAGE.0).max(STAGE.1)).min(strides);
            let remainder = ChebyshevSeries::new(next, spread).remainders.get(steps).copied();
            let error = speed * remainder.unwrap_or(0.0);
            if error > initial.budget.allowed(norm(&self.state), next * stride, PIECES) {
                return Ok(false);
            }
            let end = iterate(&coordinates(next));
            if rounding(initial, [initial.state, &end].map(norm), next * stride).is_none() {
                // A first stage that has shrunk too much is the controller's to reject.
                if self.strides == 0 {
                    (self.strides, self.state) = (next, end);
                }
                break;
            }
            let span = Span {
                start: initial.state,
                end: &end,
                index: initial.index,
                stride,
                strides: next,
                coordinates: &mut coordinates,
                iterate: &iterate,
            };
            span.scan(stepper, initial, &mut self.outputs)?;
            (self.strides, self.state, self.error) = (next, end, error);
        }
        Ok(true)
    }
}
