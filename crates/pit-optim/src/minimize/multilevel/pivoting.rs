//! The way to the lowest point of a face when there is a factor: go as far as the first bound or kink, hold
//! that unknown, and correct the rest of the step for it (as in Lawson and Hanson's least squares). Each
//! such stop takes one solve, and no new factor.

use pit_core::support::add_scaled;

use crate::newton::Factored;
use crate::terms::prox::Face;

/// Each stop also costs a pass for each earlier one. Beyond this many, a new factor is cheaper.
pub(super) const MOST_STOPS: usize = 200;

/// Where `step` leads from `point`. It solves the equations that are `factored`.
pub(super) fn follow_stops(
    face: &Face<'_>,
    (point, step): (&[f64], &[f64]),
    factored: &Factored,
) -> Vec<f64> {
    let (mut point, mut rest, n) = (point.to_vec(), step.to_vec(), point.len());
    let mut unit = vec![0.0; n];
    // Each held unknown, and how the others answer a force on it while the earlier ones are held.
    let mut responses: Vec<(usize, Vec<f64>)> = Vec::new();
    loop {
        let stop = face.breakpoint(&point, &rest).filter(|stop| stop.length < 1.0);
        face.advance(&mut point, stop.map_or(1.0, |stop| stop.length), &rest);
        let Some(stop) = stop else { return point };
        if responses.len() == MOST_STOPS {
            return point;
        }
        let mut response = vec![0.0; n];
        unit[stop.at] = 1.0;
        factored.solve_damped(&unit, &mut response);
        unit[stop.at] = 0.0;
        responses.iter().for_each(|(at, earlier)| hold(&mut response, *at, earlier));
        if !(response[stop.at] > 0.0 && response[stop.at].is_finite()) {
            return point;
        }
        rest.iter_mut().for_each(|part| *part *= 1.0 - stop.length);
        hold(&mut rest, stop.at, &response);
        responses.push((stop.at, response));
    }
}

/// Adds the multiple of `response` that keeps the unknown `at` from moving.
fn hold(step: &mut [f64], at: usize, response: &[f64]) {
    add_scaled(step, -step[at] / response[at], response);
    step[at] = 0.0;
}
