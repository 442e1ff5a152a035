//! Event location on a window's polynomial: the first time at which the trajectory meets a kink of the step (Shampine,
//! Gladwell and Brankin, ACM Trans. Math. Softw. 17, 1991).

use super::nodes::{NODES, Nodes};
use crate::kinks::{EventFunctions, SmoothInterval};
use crate::propagator::CountingStepper;
use crate::support::dot;

/// The polynomial strays at most this many times further than its nodes do.
const LEBESGUE: f64 = 8.0;
/// Pieces of a window. On each, a polynomial of this degree is nearly a parabola.
const SAMPLES: usize = 128;

/// A time just before the first at which a polynomial path of this `length` goes past a kink by more than the error
/// `allowed`, if there is one. `state_at(time)` gives its states.
pub(crate) fn first_crossing_along(
    stepper: &mut CountingStepper<'_>,
    length: usize,
    state_at: &dyn Fn(usize) -> Vec<f64>,
    allowed: f64,
) -> Option<usize> {
    let events = stepper.fine.event_functions()?;
    stepper.tally.cost += stepper.cost_model.of_events();
    let nodes = Nodes::new(length);
    let later = nodes.times.map(|time| events.values(&state_at(time)));
    first_crossing(events, &nodes, (&events.values(&state_at(0)), &later), allowed / length as f64)
}

/// From the event functions' values at the `first` state and at the nodes.
fn first_crossing(
    events: &dyn EventFunctions,
    nodes: &Nodes,
    (first, later): (&[f64], &[Vec<f64>]),
    slack: f64,
) -> Option<usize> {
    let spacing = (nodes.length() - 1) as f64 / SAMPLES as f64;
    let weights: Vec<_> = (0..=SAMPLES + 1).map(|at| nodes.value(at as f64 * spacing)).collect();
    let crossing = |(at, SmoothInterval { lower, upper, .. }): (usize, SmoothInterval)| {
        let moves: [f64; NODES] = std::array::from_fn(|node| later[node][at] - first[at]);
        let slack = slack + 8.0 * f64::EPSILON * first[at].abs();
        let (lower, upper) = (lower - first[at] - slack, upper - first[at] + slack);
        if moves.iter().all(|by| LEBESGUE * by.abs() <= upper.min(-lower)) {
            return None;
        }
        let values: Vec<f64> = weights.iter().map(|weights| dot(weights, &moves)).collect();
        values.array_windows().position(|&[from, to, beyond]| {
            // Where the slope keeps its sign, the ends are the extremes.
            let bend = (from - 2.0 * to + beyond).abs();
            let sag = if (to - from).abs() > 2.0 * bend { 0.0 } else { 0.25 * bend };
            !(lower <= from.min(to) - sag && from.max(to) + sag <= upper)
        })
    };
    let sample = events.intervals(first).into_iter().enumerate().filter_map(crossing).min()?;
    Some((sample as f64 * spacing) as usize)
}
