//! Newton's method for a g that shows only its prox: the method of multipliers (Rockafellar, 1976).
//!
//! Each round minimises f plus the Moreau envelope of g, which is smooth. The point and its prox
//! coincide at a minimiser of f + g, and nowhere else.

use std::collections::BTreeSet;

use pit_core::support::{add_scaled, distance};

use super::budget::Budget;
use super::differences::ScaleSource;
use super::factors::Factors;
use super::local::{Accuracy, LocalModel};
use super::outcome::Outcome;
use super::rounds::Newton;
use crate::options::Options;
use crate::step::CurvatureCache;
use crate::terms::prox::Proximable;
use crate::terms::{Problem, Smooth};

/// The prox's length, over the largest curvature. The multipliers' error shrinks by about this share
/// in a round, and rounding grows by its inverse.
const SHORT: f64 = 1.0 / 64.0;
/// Over the least curvature it is no shorter than this, or its effect would be lost in rounding.
const VISIBLE: f64 = 1e-9;
/// Curvatures within this ratio can share a length.
const SCALE_STEP: f64 = 1e3;
/// The finest accuracy that rounds which converge linearly are held to: some thousand roundings.
const LAST_DIGITS: f64 = 1e-12;

struct Envelope<'a> {
    smooth: &'a dyn Smooth,
    term: &'a dyn Proximable,
    length: f64,
    multipliers: Vec<f64>,
}

impl Envelope<'_> {
    /// The shifted point and its prox.
    fn split(&self, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut shifted = point.to_vec();
        add_scaled(&mut shifted, self.length, &self.multipliers);
        let mut near = shifted.clone();
        self.term.prox(self.length, &mut near);
        (shifted, near)
    }
}

impl Smooth for Envelope<'_> {
    fn dimension(&self) -> usize {
        self.smooth.dimension()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let (shifted, near) = self.split(point);
        // A projection may end just outside its set.
        let of_g = Some(self.term.value(&near)).filter(|value| value.is_finite()).unwrap_or(0.0);
        self.smooth.value(point) + of_g + distance(&shifted, &near).powi(2) / (2.0 * self.length)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let (shifted, near) = self.split(point);
        self.smooth.gradient(point, gradient);
        for ((slope, shifted), near) in gradient.iter_mut().zip(shifted).zip(near) {
            *slope += (shifted - near) / self.length;
        }
    }
}

pub(crate) fn descend<'a>(
    problem: &'a Problem<'a>,
    term: &dyn Proximable,
    mut local: LocalModel<'a>,
    accuracy: Accuracy,
    budget: &mut Budget<'_>,
) -> Outcome<'a> {
    let curved = || local.rows.diagonal.iter().copied().filter(|entry| entry.is_normal());
    let (least, most) = (curved().reduce(f64::min), curved().reduce(f64::max));
    let length = (SHORT / most.unwrap_or(1.0)).max(VISIBLE / least.unwrap_or(1.0));
    let resolves_all = length * most.unwrap_or(0.0) <= SCALE_STEP;
    // If the length does not, only a point that is right to its last digits can be trusted.
    let each = if resolves_all {
        accuracy
    } else {
        Accuracy { objective: LAST_DIGITS, unknown: LAST_DIGITS }
    };
    let mut multipliers: Vec<f64> = local.gradient.iter().map(|slope| -slope).collect();
    let (mut point, mut feasible) = (local.point.clone(), local.point.clone());
    let (mut scales, whole_budget) = (None, budget.gradients);
    loop {
        let envelope = Envelope { smooth: problem.smooth(), term, length, multipliers };
        let smoothed = Problem::new(&envelope);
        let mut factors = Factors::new(&smoothed, CurvatureCache::default(), &Options::default());
        let source = scales.take().unwrap_or(ScaleSource::Search(whole_budget));
        let start = LocalModel::with(&smoothed, point, source);
        point = match Newton::new(&smoothed, &mut factors, accuracy).inner().run(start, budget) {
            Outcome::Converged(point, last) => {
                scales = last.scales_for(&point);
                point
            }
            Outcome::Unfinished(point) => return Outcome::Unfinished(envelope.split(&point).1),
            Outcome::Unbounded(cause, _) if resolves_all => {
                return Outcome::Unbounded(cause, feasible);
            }
            Outcome::Unbounded(..) => return Outcome::Unfinished(feasible),
        };
        let (shifted, near) = envelope.split(&point);
        let known = local.scales_for(&near);
        local = LocalModel::with(problem, near, known.unwrap_or(ScaleSource::Search(0.0)));
        budget.spend(local.cost());
        // The rounds converge linearly, so they are held to the finer of the two accuracies.
        let fine = Accuracy { unknown: accuracy.objective.max(LAST_DIGITS), ..accuracy };
        let is_near = |other: &[f64]| {
            let mut step = other.to_vec();
            add_scaled(&mut step, -1.0, &local.point);
            local.is_short(&step, fine)
        };
        if is_near(&point)
            && is_near(&feasible)
            && is_stationary_at_every_scale(term, &local, each)
            && is_stationary_where_linear(term, &local, accuracy)
        {
            return Outcome::Converged(local.point.clone(), local);
        }
        if !budget.spend(0.0) {
            return Outcome::Unfinished(local.point);
        }
        multipliers =
            shifted.iter().zip(&local.point).map(|(z, near)| (z - near) / length).collect();
        feasible.clone_from(&local.point);
    }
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
