//! Bounds that the loop keeps.

use pit_linalg::internal::max_norm;

use crate::propagator::ROUNDINGS;

/// A long step leaves this share of the way to a bound, as in an interior point method. A multiplicative step could
/// never leave the bound again.
const LEFT_TO_BOUND: f64 = 0.1;

pub(super) struct Bounds {
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
}

impl Bounds {
    fn each(&self) -> impl Iterator<Item = (f64, f64)> {
        self.lower.iter().copied().cycle().zip(self.upper.iter().copied().cycle())
    }

    /// What is wrong with them, for a run from this `start`.
    pub(super) fn fault(&self, start: &[f64]) -> Option<String> {
        for (name, bounds) in [("lower", &self.lower), ("upper", &self.upper)] {
            if bounds.len() != 1 && bounds.len() != start.len() {
                let (count, dimension) = (bounds.len(), start.len());
                return Some(format!(
                    "there are {count} {name} bounds for a state of {dimension} values"
                ));
            }
        }
        self.first_outside(start, 0.0).map(|fault| format!("in the start, {fault}"))
    }

    fn first_outside(&self, state: &[f64], slack: f64) -> Option<String> {
        let mut values = state.iter().zip(self.each()).enumerate();
        let (at, (value, (lower, upper))) = values.find(|(_, (value, (lower, upper)))| {
            !(lower - slack..=upper + slack).contains(value)
        })?;
        Some(format!("entry {at} is {value}, which is not between its bounds {lower} and {upper}"))
    }

    /// Takes the rounding out of the `image` of a step, or says which value is further outside.
    pub(super) fn admit(&self, image: &mut [f64]) -> Result<(), String> {
        let slack = ROUNDINGS * f64::EPSILON * max_norm(image);
        self.first_outside(image, slack).map_or(Ok(()), Err)?;
        self.project(image);
        Ok(())
    }

    pub(super) fn project(&self, state: &mut [f64]) {
        for (value, (lower, upper)) in state.iter_mut().zip(self.each()) {
            *value = value.clamp(lower, upper);
        }
    }

    /// Holds each value of a `trial` back from its bounds, which it approaches from `inside`. Says if any has moved.
    pub(super) fn hold_back(&self, trial: &mut [f64], inside: &[f64]) -> bool {
        let mut has_moved = false;
        for ((value, &inside), (lower, upper)) in trial.iter_mut().zip(inside).zip(self.each()) {
            let near = |bound: f64| bound + LEFT_TO_BOUND * (inside - bound);
            // An infinite bound gives NaN, which `max` and `min` pass over.
            let held = value.max(near(lower)).min(near(upper));
            has_moved |= held != *value;
            *value = held;
        }
        has_moved
    }

    /// Turns or shortens each entry of a `shift` of `state`, so that it stays inside.
    pub(super) fn turn_inwards(&self, state: &[f64], shift: &mut [f64]) {
        for ((shift, &value), (lower, upper)) in shift.iter_mut().zip(state).zip(self.each()) {
            let [ahead, back] = [*shift, -*shift].map(|it| it.clamp(lower - value, upper - value));
            *shift = if back.abs() > ahead.abs() { back } else { ahead };
        }
    }
}
