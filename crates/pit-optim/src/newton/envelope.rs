//! Newton's method for a g that shows only its prox: the method of multipliers (Rockafellar, 1976).
//!
//! Each round minimises f plus the Moreau envelope of g, which is smooth. The point and its prox
//! coincide at a minimiser of f + g, and nowhere else.

use pit_core::support::{add_scaled, distance};

use super::budget::Budget;
use super::factors::Factors;
use super::outcome::Outcome;
use super::rounds::Newton;
use crate::certificate::ScaleSource;
use crate::certificate::{Accuracy, LocalModel};
use crate::certificate::{SCALE_STEP, of_proximal_steps};
use crate::options::Options;
use crate::step::CurvatureCache;
use crate::terms::prox::{Proximable, value_near};
use crate::terms::{Problem, Smooth};

/// The prox's length, over the largest curvature. The multipliers' error shrinks by about this share
/// in a round, and rounding grows by its inverse.
const SHORT: f64 = 1.0 / 64.0;
/// Over the least curvature it is no shorter than this, or its effect would be lost in rounding.
const VISIBLE: f64 = 1e-9;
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
        let of_g = value_near(self.term, &near);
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
        let proof;
        (point, proof) =
            match Newton::new(&smoothed, &mut factors, accuracy).inner().run(start, budget) {
                Outcome::Converged(point, last, proof) => {
                    scales = last.scales_for(&point);
                    (point, proof)
                }
                Outcome::Unfinished(point) => return Outcome::Unfinished(envelope.split(&point).1),
                Outcome::Unbounded(proof, _) if resolves_all => {
                    return Outcome::Unbounded(proof, feasible);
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
            && let Some(proof) = of_proximal_steps(term, &local, proof, [each, accuracy])
        {
            return Outcome::Converged(local.point.clone(), Box::new(local), proof);
        }
        if !budget.spend(0.0) {
            return Outcome::Unfinished(local.point);
        }
        multipliers =
            shifted.iter().zip(&local.point).map(|(z, near)| (z - near) / length).collect();
        feasible.clone_from(&local.point);
    }
}
