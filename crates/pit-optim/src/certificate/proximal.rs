//! The proof of a minimiser for a g that shows only its prox.

use std::collections::BTreeSet;

use pit_core::support::add_scaled;

use super::local::{Accuracy, LocalModel};
use super::proof::Proof;
use crate::terms::Proximable;

/// Curvatures within this ratio can share a length.
pub(crate) const SCALE_STEP: f64 = 1e3;

/// The `proof` for f plus the envelope of g holds for f + g, if no proximal gradient step moves the point. The `accuracies`
/// are for the unknowns with curvature, and for those without.
pub(crate) fn of_proximal_steps(
    term: &dyn Proximable,
    local: &LocalModel<'_>,
    proof: Proof,
    accuracies: [Accuracy; 2],
) -> Option<Proof> {
    (is_stationary_at_every_scale(term, local, accuracies[0])
        && is_stationary_where_linear(term, local, accuracies[1]))
    .then_some(proof)
}

/// One length cannot suit unknowns of very different scales. But a minimiser is a fixed point of the
/// proximal gradient step of any length, so each unknown is also tried with about its own.
fn is_stationary_at_every_scale(
    term: &dyn Proximable,
    local: &LocalModel<'_>,
    accuracy: Accuracy,
) -> bool {
    let class = |entry: f64| entry.is_normal().then(|| entry.log(SCALE_STEP).floor() as i32);
    let classes: Vec<Option<i32>> = local.rows.diagonal.iter().map(|&entry| class(entry)).collect();
    classes.iter().flatten().collect::<BTreeSet<_>>().into_iter().all(|&class| {
        let length = SCALE_STEP.powi(-class - 1);
        let next = proximal_step(term, local, length);
        (0..next.len()).filter(|&at| classes[at] == Some(class)).all(|at| {
            let share = length * local.rows.diagonal[at];
            local.is_short_at(at, (next[at] - local.point[at]) / share, accuracy)
        })
    })
}

/// An unknown with a slope and no curvature has no such length. It is tried with one that would change the
/// objective by about its own size, and must then change it by no more than the accuracy of an unknown.
fn is_stationary_where_linear(
    term: &dyn Proximable,
    local: &LocalModel<'_>,
    accuracy: Accuracy,
) -> bool {
    let size = if local.objective.is_normal() { local.objective.abs() } else { 1.0 };
    let class = |(slope, entry): (&f64, &f64)| {
        let length = size / slope / slope;
        (!entry.is_normal() && length.is_normal()).then(|| length.log(SCALE_STEP).ceil() as i32)
    };
    let classes: Vec<_> = local.gradient.iter().zip(&local.rows.diagonal).map(class).collect();
    classes.iter().flatten().collect::<BTreeSet<_>>().into_iter().all(|&power| {
        let next = proximal_step(term, local, SCALE_STEP.powi(power));
        (0..next.len()).filter(|&at| classes[at] == Some(power)).all(|at| {
            (local.gradient[at] * (next[at] - local.point[at])).abs() <= accuracy.unknown * size
        })
    })
}

fn proximal_step(term: &dyn Proximable, local: &LocalModel<'_>, length: f64) -> Vec<f64> {
    let mut next = local.point.clone();
    add_scaled(&mut next, -length, &local.gradient);
    term.prox(length, &mut next);
    next
}
