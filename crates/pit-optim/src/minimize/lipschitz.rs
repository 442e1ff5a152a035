//! Noticing that an estimate of L was too small.

use pit_core::support::{add_scaled, distance, norm};

use crate::prepared::Prepared;
use crate::terms::Hessian;

/// A larger L, if a round `overshot` or a step from `point` shows that the present one is too small.
pub(super) fn larger_lipschitz(
    prepared: &Prepared<'_>,
    point: &[f64],
    overshot: bool,
) -> Option<f64> {
    let (problem, lipschitz) = (prepared.setup.problem, 1.0 / prepared.step_size());
    let facts = problem.smooth().facts();
    if facts.well_posed || facts.hessian != Hessian::Varying {
        return None;
    }
    let (gradient, mut next) = (problem.gradient(point), point.to_vec());
    add_scaled(&mut next, -prepared.step_size(), &gradient);
    problem.prox(prepared.step_size(), &mut next);
    let moved = distance(&next, point);
    let seen = distance(&problem.gradient(&next), &gradient) / moved;
    let too_small = moved > 1e-10 * norm(point) && seen > 1.25 * lipschitz;
    (overshot || too_small).then(|| seen.max(2.0 * lipschitz).min(1e3 * lipschitz))
}
