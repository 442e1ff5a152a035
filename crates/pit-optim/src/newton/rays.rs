//! Directions with no curvature, and steps along them that go too far.

use pit_core::support::norm;

use crate::certificate::{LocalModel, NEARER};
use crate::terms::Problem;
use crate::terms::prox::Face;

/// A step that multiplies the point's size by this may have gone too far to be judged.
const LARGE_GROWTH: f64 = 10.0;

/// A direction of descent along the unknowns in which f is linear: those with no end to their
/// segment if there are any, else all the others, each to its end.
pub(super) fn linear_ray(local: &LocalModel<'_>, face: &Face<'_>) -> Option<Vec<f64>> {
    let (point, n) = (&local.point, local.point.len());
    let part = |at: usize, open: bool| {
        let residual = face.residual[at];
        let room = face.room(at, point[at], residual.signum());
        let moves =
            residual != 0.0 && !local.rows.diagonal[at].is_normal() && room.is_finite() != open;
        let length = if open { point[at].abs().max(1.0) } else { room };
        if moves { length.copysign(residual) } else { 0.0 }
    };
    let ray = |open| (0..n).map(|at| part(at, open)).collect::<Vec<f64>>();
    [true, false].into_iter().map(ray).find(|ray| ray.iter().any(|&part| part != 0.0))
}

/// A ray has no length of its own. This one passes the first end of a segment, or else doubles the
/// point.
pub(super) fn with_natural_length(face: &Face<'_>, point: &[f64], ray: &[f64]) -> Vec<f64> {
    let rooms = (0..ray.len()).map(|at| face.room(at, point[at], ray[at]));
    let reach = rooms.filter(|&room| room > 0.0).fold(f64::INFINITY, f64::min);
    let (size, ray_size) = (norm(point), norm(ray));
    let length = match (reach.is_finite(), size > 0.0) {
        (true, _) => 16.0 * reach,
        (false, true) => size / ray_size,
        (false, false) => 1.0 / ray_size,
    };
    ray.iter().map(|part| length * part).collect()
}

/// `point`, or one nearer the `last`, if a long step along a measured direction has gone so far that
/// rounding decides the objective there. Its fall must then show nearer in too.
pub(super) fn held_back(problem: &Problem<'_>, last: &LocalModel<'_>, point: Vec<f64>) -> Vec<f64> {
    if last.is_exact() {
        return point;
    }
    let along = |share: f64| -> Vec<f64> {
        point.iter().zip(&last.point).map(|(new, old)| old + share * (new - old)).collect()
    };
    let rise = |share: f64| problem.objective(&along(share)) - last.objective;
    let is_sound = |share: f64| {
        let whole = rise(share);
        whole.abs() <= last.objective.abs()
            || (whole < 0.0 && rise(NEARER * share) <= 0.5 * NEARER * whole)
    };
    let growth = (last.diagonal_energy(&point) / last.diagonal_energy(&last.point)).sqrt();
    if !(growth > LARGE_GROWTH && growth.is_finite()) {
        return point;
    }
    let mut share = (NEARER.powi(-2) / growth).min(1.0);
    while share * growth > LARGE_GROWTH && !is_sound(share) {
        share /= LARGE_GROWTH;
    }
    if share == 1.0 { point } else { along(share) }
}
