//! Comparing the true step with a step's polynomial, at least once in each `resolution` periods.
//!
//! The step is taken from the polynomial plus the probe. If it agrees with the polynomial and the interpolated response,
//! that one call has ruled out both a pulse and a spell of growth. Otherwise a second call tells which it is.

use std::ops::ControlFlow::{Break, Continue};

use serde::{Deserialize, Serialize};

use crate::interpolant::Interpolant;
use crate::propagator::{CountingStepper, InitialValue, Units};
use crate::run::Halt;
use crate::support::{Random, add_scaled, norm};

/// A step of the method, with its new node.
pub(super) struct Path<'a> {
    pub(super) states: &'a Interpolant,
    pub(super) order: usize,
    /// Empty for a step that cannot amplify errors.
    pub(super) probe: &'a [f64],
    pub(super) responses: &'a Interpolant,
}

/// Scaled norms.
pub(super) struct Limits {
    /// A defect below this is the step's own rounding or noise.
    pub(super) noise: f64,
    /// A larger one than this is no error of the polynomial.
    pub(super) defect: f64,
    /// The same for a response.
    pub(super) response: f64,
    /// What one call may leave undecided.
    pub(super) both: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Sampling {
    end: usize,
    /// The next of the step's equal parts.
    part: usize,
    sum: Vec<f64>,
}

impl Path<'_> {
    /// The sum of the scaled defects over all periods, as far as the samples show it. `None` if one is beyond the `limits`.
    pub(super) fn sample(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        units: &Units,
        limits: &Limits,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let (end, length) = (self.states.times[0], self.states.times[0] - self.states.times[1]);
        let parts = initial.resolution.map_or(1, |resolution| length.div_ceil(resolution));
        if parts == 1 {
            return Ok(Some(Vec::new()));
        }
        let begun = Sampling { end, part: 1, sum: vec![0.0; initial.state.len()] };
        let (ended, is_smooth) = stepper.run("samples", begun, |sampling, stepper| {
            let time = end - 1 - (length as u128 * sampling.part as u128 / parts as u128) as usize;
            let Some(defect) =
                self.defect(stepper, (time, initial.index_at(time, stepper)), units, limits)?
            else {
                return Ok(Break(false));
            };
            if norm(&defect) > limits.noise {
                // With equal weights the halves of a pulse could cancel.
                let weight =
                    Random::new(4, time as u64).probe(1)[0].abs() * (length / parts) as f64;
                add_scaled(&mut sampling.sum, weight, &defect);
            }
            stepper.tally.cost += stepper.cost_model.of_sample();
            sampling.part += 1;
            Ok(if sampling.part < parts { Continue(()) } else { Break(true) })
        })?;
        Ok(is_smooth.then_some(ended.sum))
    }

    fn defect(
        &self,
        stepper: &mut CountingStepper<'_>,
        (time, index): (usize, usize),
        units: &Units,
        limits: &Limits,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let state = self.states.value(self.order + 1, time);
        let mut misfit = |state: &[f64], responses: usize| {
            let mut misfit = stepper.change(index, state)?;
            self.states.add_change(self.order + 1, time, -1.0, &mut misfit);
            self.responses.add_value(responses, time, -1.0, &mut misfit);
            Ok::<_, Halt>(units.scaled(misfit))
        };
        let mut both = Vec::new();
        if !self.probe.is_empty() {
            let mut perturbed = state.clone();
            add_scaled(&mut perturbed, 1.0, self.probe);
            both = misfit(&perturbed, self.responses.len())?;
            if norm(&both) <= limits.both {
                return Ok(Some(both));
            }
        }
        let defect = misfit(&state, 0)?;
        add_scaled(&mut both, -1.0, &defect);
        Ok((norm(&defect) <= limits.defect && norm(&both) <= limits.response).then_some(defect))
    }
}
