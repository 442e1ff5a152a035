//! A split step's own order of the values.

use crate::support::Scratch;

pub(super) fn pack(order: Option<&[u32]>, state: &[f64]) -> Scratch {
    let mut packed = Scratch::copy_of(state);
    let places = packed.iter_mut().zip(order.unwrap_or_default());
    places.for_each(|(value, &at)| *value = state[at as usize]);
    packed
}

pub(super) fn unpack(order: Option<&[u32]>, packed: &[f64]) -> Vec<f64> {
    let mut state = packed.to_vec();
    let places = packed.iter().zip(order.unwrap_or_default());
    places.for_each(|(&value, &at)| state[at as usize] = value);
    state
}
