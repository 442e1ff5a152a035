//! Directions with no curvature, and the signs that the objective falls for ever along one.

use pit_core::support::{Random, norm};

use super::local::LocalModel;
use super::outcome::UNBOUNDED;
use super::search::ENDLESS;
use super::vectors::magnitude;
use crate::terms::Problem;
use crate::terms::prox::Face;

/// At this share of the way, the objective has 10⁻⁸ of its rounding at the end.
const NEARER: f64 = 1e-4;
/// A ray is checked this many times as far out, where the rounding of a quadratic is the square of this larger.
const FURTHER: f64 = 16.0;
/// Evaluations at shaken points, any one of which may show that rounding hides a fall.
const NOISE_SAMPLES: usize = 4;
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

/// Whether no end of a segment stops `ray`, but for parts so small that it is as flat without them.
pub(super) fn is_open(local: &LocalModel<'_>, face: &Face<'_>, ray: &[f64]) -> bool {
    let stopped = |at: usize| face.room(at, local.point[at], ray[at]).is_finite();
    let parts: Vec<f64> =
        (0..ray.len()).map(|at| if stopped(at) { ray[at] } else { 0.0 }).collect();
    let flat = 100.0 * local.rows.resolution * local.diagonal_energy(ray);
    parts.iter().all(|&part| part == 0.0) || local.diagonal_energy(&parts) < flat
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

/// Why there is no minimiser, if the way from `start` to this point shows it.
pub(super) fn has_run_off(
    problem: &Problem<'_>,
    local: &LocalModel<'_>,
    start: &[f64],
    first_objective: f64,
) -> Option<String> {
    let point = &local.point;
    if let Some(cause) = problem.no_minimiser(point) {
        return Some(cause);
    }
    if (problem.is_quadratic() && local.is_exact()) || problem.smooth().facts().well_posed {
        return None;
    }
    let (fall, size) = (first_objective - local.objective, magnitude(&local.rows.sizes, point));
    let endless = point.iter().any(|value| value.abs() > ENDLESS);
    if endless && local.objective < -ENDLESS {
        return Some(UNBOUNDED.to_owned());
    }
    if !(fall > 0.0 && local.objective < -0.5 * fall) {
        return None;
    }
    // The objective has fallen until its slope was lost in the rounding of so large a point. The fall
    // shows nearer in too, where values can be trusted, and twice as far out there is still no wall.
    // Further out the ray must go on falling, unless samples show that rounding would hide that.
    let rounding = 100.0 * f64::EPSILON * size;
    let objective_at = |share: f64| {
        let along = point.iter().zip(start).map(|(end, start)| start + share * (end - start));
        problem.objective(&along.collect::<Vec<_>>())
    };
    let is_noisy = || {
        let mut random = Random::new(0, 4);
        (0..NOISE_SAMPLES).any(|_| {
            let shaken = point
                .iter()
                .map(|value| value * (1.0 + 8.0 * f64::EPSILON * (random.uniform() - 0.5)));
            (problem.objective(&shaken.collect::<Vec<_>>()) - local.objective).abs()
                * FURTHER.powi(2)
                >= 0.1 * fall
        })
    };
    let lost = || {
        size > 1e3 * magnitude(&local.rows.sizes, start)
            && objective_at(NEARER) <= first_objective - 0.5 * NEARER * fall
            && objective_at(2.0) <= local.objective + 10.0 * rounding
            && (objective_at(FURTHER) <= first_objective - 0.5 * FURTHER * fall || is_noisy())
    };
    (endless || (fall <= rounding && lost())).then(|| UNBOUNDED.to_owned())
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
