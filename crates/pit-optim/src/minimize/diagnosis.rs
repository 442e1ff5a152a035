//! Naming what is wrong with a problem: no convexity, no lower bound, or too small an L.

use pit_core::support::{Random, add_scaled, distance, dot, norm};

use super::Course;
use crate::coarse::Setting;
use crate::{Error, FactorError, Hessian, Iteration, Problem, Status};

/// Eigenvalues down to −L/this count as zero: rounding in the data puts them there.
const SEMIDEFINITE: f64 = 1e11;

/// `Unbounded` for an indefinite quadratic on the whole space, and an error if g may confine it.
pub(super) fn indefinite(
    setting: &Setting<'_>,
    notes: &mut Vec<String>,
) -> Result<Option<Status>, Error> {
    let (problem, lipschitz) = (setting.problem, setting.spectrum.radius);
    if !problem.is_quadratic() || problem.smooth().facts().well_posed || lipschitz == 0.0 {
        return Ok(None);
    }
    let pivot_fails = || {
        let factor =
            setting.factorable().map(|curvature| curvature.factor(SEMIDEFINITE / lipschitz, None));
        matches!(factor, Some(Err(FactorError::Indefinite)))
    };
    if !(setting.spectrum.indefinite || pivot_fails()) {
        return Ok(None);
    }
    let cause = "the matrix is indefinite (it has a negative eigenvalue)";
    let open = |at| {
        problem
            .separable()
            .is_some_and(|p| p.piece(at).lower.is_infinite() && p.piece(at).upper.is_infinite())
    };
    if problem.proximable().is_some() && !(0..problem.dimension()).all(open) {
        return Err(Error::Invalid(format!("{cause}, so the problem is not convex")));
    }
    notes.push(format!("{cause}, so the objective is unbounded below"));
    Ok(Some(Status::Unbounded))
}

/// Why there is no minimiser, if the last round's direction proves it.
pub(super) fn unbounded(problem: &Problem<'_>, course: &Course) -> Option<String> {
    let (smooth, point) = (problem.smooth(), course.point());
    if let Some(cause) =
        problem.proximable().is_none().then(|| smooth.no_minimiser(point)).flatten()
    {
        return Some(cause);
    }
    if smooth.facts().well_posed {
        return None;
    }
    let ray = ray(problem, &course.previous, point)?;
    let falls = if problem.is_quadratic() {
        falls_linearly(problem, &ray)?
    } else {
        falls_far_off(problem, point, &ray)
    };
    falls.then(|| {
        "the objective is unbounded below: it falls for ever along a direction with no curvature".to_owned()
    })
}

/// The unit direction from one point to the other, without what is dying out or meets a bound.
fn ray(problem: &Problem<'_>, from: &[f64], to: &[f64]) -> Option<Vec<f64>> {
    let length = distance(from, to);
    let entry = |at: usize| {
        let part = (to[at] - from[at]) / length;
        let piece = problem.separable().map(|pieces| pieces.piece(at));
        let bound = piece.map(|piece| if part > 0.0 { piece.upper } else { piece.lower });
        if part.abs() > 1e-9 && bound.is_none_or(f64::is_infinite) { part } else { 0.0 }
    };
    Some((0..from.len()).map(entry).collect::<Vec<_>>()).filter(|ray| norm(ray) > 0.0)
}

fn falls_linearly(problem: &Problem<'_>, ray: &[f64]) -> Option<bool> {
    let origin = vec![0.0; ray.len()];
    let (curvature, mut product) = (problem.smooth().curvature(&origin)?, origin.clone());
    let mut energy = |vector: &[f64]| {
        curvature.apply(vector, &mut product);
        dot(vector, &product)
    };
    // With random weights the ray shows what curvature it would have without cancellation, which
    // makes the test independent of how the unknowns are scaled.
    let mut random = Random::new(0, 2);
    let scrambled: Vec<f64> =
        ray.iter().map(|part| part * (4.0 * random.uniform() - 2.0)).collect();
    if energy(ray) > 1e-14 * energy(&scrambled) {
        return Some(false);
    }
    let gradient = problem.gradient(&origin);
    let own = match (problem.separable(), problem.proximable()) {
        (Some(pieces), _) => {
            ray.iter().enumerate().map(|(at, &part)| pieces.piece(at).cost(part)).sum()
        }
        (None, Some(term)) => {
            term.value(&ray.iter().map(|part| 1e100 * part).collect::<Vec<_>>()) / 1e100
        }
        (None, None) => 0.0,
    };
    let magnitude: f64 = gradient.iter().zip(ray).map(|(slope, part)| (slope * part).abs()).sum();
    Some(dot(&gradient, ray) + own < -1e-6 * magnitude)
}

/// A convex function that falls about linearly this far has no minimiser within reach.
fn falls_far_off(problem: &Problem<'_>, point: &[f64], ray: &[f64]) -> bool {
    let here = problem.objective(point);
    let fall = |reach: f64| {
        let mut far = point.to_vec();
        add_scaled(&mut far, reach * norm(point).max(1.0), ray);
        here - problem.objective(&far)
    };
    let near = fall(1e20);
    near > 0.0 && fall(1e40) > 1e19 * near
}

/// A larger L, if a round `overshot` or a step from `point` shows that the present one is too small.
pub(super) fn larger_lipschitz(
    iteration: &Iteration<'_>,
    point: &[f64],
    overshot: bool,
) -> Option<f64> {
    let (problem, lipschitz) = (iteration.setting.problem, 1.0 / iteration.step_size());
    let facts = problem.smooth().facts();
    if facts.well_posed || facts.hessian != Hessian::Varying {
        return None;
    }
    let (gradient, mut next) = (problem.gradient(point), point.to_vec());
    add_scaled(&mut next, -iteration.step_size(), &gradient);
    problem.prox(iteration.step_size(), &mut next);
    let moved = distance(&next, point);
    let seen = distance(&problem.gradient(&next), &gradient) / moved;
    let too_small = moved > 1e-10 * norm(point) && seen > 1.25 * lipschitz;
    (overshot || too_small).then(|| seen.max(2.0 * lipschitz).min(1e3 * lipschitz))
}
