//! The rays along which an objective with no h falls for ever.

use pit_core::support::Random;
use pit_linalg::internal::ConjugateGradients;

use super::local::{DRIFT, LocalModel};
use super::proof::Proof;
use super::vectors::magnitude;
use crate::terms::Problem;
use crate::terms::prox::Face;

pub(super) const UNBOUNDED: &str =
    "the objective is unbounded below: it falls for ever along a direction with no curvature";
pub(crate) const INDEFINITE: &str = "the matrix is indefinite, so the objective is unbounded below along a direction of negative curvature";

/// A point this far out has left every scale of the problem behind, and its squares overflow soon.
pub(crate) const ENDLESS: f64 = 1e150;
/// At this share of the way, the objective has 10⁻⁸ of its rounding at the end.
pub(crate) const NEARER: f64 = 1e-4;
/// A ray is checked this many times as far out, where the rounding of a quadratic is the square of this larger.
const FURTHER: f64 = 16.0;
/// Evaluations at shaken points, any one of which may show that rounding hides a fall.
const NOISE_SAMPLES: usize = 4;
/// A slope this many times the defect is more than the rounding of the data explains.
const BEYOND_ROUNDING: f64 = 100.0;
/// Conjugate gradients meet a negative curvature within so many steps, unless it is some 10⁻⁸ of the largest.
const MOST_ITERATIONS: usize = 20_000;

/// If the term f says so of the ray through `point`, as a logistic loss does of data that is separated.
pub(crate) fn of_separation(problem: &Problem<'_>, point: &[f64]) -> Option<Proof> {
    Some(Proof::unbounded(problem.no_minimiser(point)?, Some(point.to_vec())))
}

/// If a quadratic falls along a `ray` with no curvature, and nothing on the `face` stops that.
pub(crate) fn of_open_ray(
    problem: &Problem<'_>,
    local: &LocalModel<'_>,
    face: &Face<'_>,
    ray: &[f64],
) -> Option<Proof> {
    let may_fall = problem.is_exact_quadratic() && !problem.smooth().facts().well_posed;
    (may_fall && is_open(local, face, ray)).then(|| {
        let is_flat = local.energy(ray) >= -local.least_energy(ray);
        Proof::unbounded(if is_flat { UNBOUNDED } else { INDEFINITE }, Some(ray.to_vec()))
    })
}

/// Whether no end of a segment stops `ray`, but for parts so small that it is as flat without them.
fn is_open(local: &LocalModel<'_>, face: &Face<'_>, ray: &[f64]) -> bool {
    let stopped = |at: usize| face.room(at, local.point[at], ray[at]).is_finite();
    let parts: Vec<f64> =
        (0..ray.len()).map(|at| if stopped(at) { ray[at] } else { 0.0 }).collect();
    let flat = 100.0 * local.rows.resolution * local.diagonal_energy(ray);
    parts.iter().all(|&part| part == 0.0) || local.diagonal_energy(&parts) < flat
}

/// For a quadratic whose factorisation has failed, with this `note`. Conjugate gradients look for the ray.
pub(crate) fn of_negative_curvature(problem: &Problem<'_>, note: String) -> Proof {
    let rows = LocalModel::at(problem, vec![0.0; problem.dimension()]).rows;
    let scales =
        Vec::from_iter(rows.diagonal.iter().map(|it| if it.is_normal() { it.abs() } else { 1.0 }));
    let signs = Random::new(0, 4).probe(scales.len());
    let mut method = ConjugateGradients::new(
        signs.iter().zip(&scales).map(|(sign, it)| sign * it.sqrt()).collect(),
    );
    for _ in 0..MOST_ITERATIONS {
        let slope =
            method.turn(|from, to| (0..to.len()).for_each(|at| to[at] = from[at] / scales[at]));
        let curvature =
            method.curvature(|vector, product| rows.hessian.apply(vector, product), 0.0);
        if curvature < 0.0 {
            return Proof::unbounded(note, Some(method.search));
        }
        if !curvature.is_normal() {
            break;
        }
        method.advance(slope / curvature, 1.0, 1.0);
    }
    Proof::unbounded(note, None)
}

/// If the way from `start` to this point shows that there is no minimiser.
pub(crate) fn has_run_off(
    problem: &Problem<'_>,
    local: &LocalModel<'_>,
    start: &[f64],
    first_objective: f64,
) -> Option<Proof> {
    let point = &local.point;
    if let Some(proof) = of_separation(problem, point) {
        return Some(proof);
    }
    let proof = || {
        Proof::unbounded(
            UNBOUNDED,
            Some(point.iter().zip(start).map(|(end, start)| end - start).collect()),
        )
    };
    if (problem.is_quadratic() && local.is_exact()) || problem.smooth().facts().well_posed {
        return None;
    }
    let (fall, size) = (first_objective - local.objective, magnitude(&local.rows.sizes, point));
    let endless = point.iter().any(|value| value.abs() > ENDLESS);
    if endless && local.objective < -ENDLESS {
        return Some(proof());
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
    (endless || (fall <= rounding && lost())).then(proof)
}

/// Whether raising the diagonal by `share` holds `point` back by more than rounding, where no bound would.
pub(crate) fn is_held_back(
    problem: &Problem<'_>,
    origin: &LocalModel<'_>,
    point: &[f64],
    share: f64,
) -> bool {
    let open_part = |(at, &value): (usize, &f64)| {
        let end =
            problem.piece(at).map(|piece| if value > 0.0 { piece.upper } else { piece.lower });
        if end.is_some_and(f64::is_infinite) { value } else { 0.0 }
    };
    let ray: Vec<f64> = point.iter().enumerate().map(open_part).collect();

    let loads: f64 = origin.rows.loads.iter().zip(&ray).map(|(load, part)| load * part.abs()).sum();
    share * origin.diagonal_energy(&ray) > DRIFT.max(BEYOND_ROUNDING * share) * loads
}

/// A `point` that only a raised diagonal holds moves in as far as that is raised further. It is `nearer` with 16 times as much.
pub(crate) fn of_raised_diagonal(
    origin: &LocalModel<'_>,
    point: &[f64],
    nearer: &[f64],
) -> Option<Proof> {
    let has_moved_in = 16.0 * origin.diagonal_energy(nearer) < origin.diagonal_energy(point);
    has_moved_in.then(|| Proof::unbounded(UNBOUNDED, Some(point.to_vec())))
}
