//! Newton's method for a g that shows only its prox: the method of multipliers (Rockafellar, 1976).
//!
//! Each round minimises f plus the Moreau envelope of g, which is smooth. The point and its prox
//! coincide at a minimiser of f + g, and nowhere else.

use pit_core::support::{add_scaled, distance};

use super::{Accuracy, Budget, Factors, Local, Newton, Outcome};
use crate::{Options, Problem, Proximable, Smooth};

/// The prox's length, over the largest curvature. The multipliers' error shrinks by about this share
/// in a round, and rounding grows by its inverse.
const SHORT: f64 = 1.0 / 64.0;
/// Over the least curvature it is no shorter than this, or its effect would be lost in rounding.
const VISIBLE: f64 = 1e-9;

struct Envelope<'a> {
    smooth: &'a dyn Smooth,
    term: &'a dyn Proximable,
    length: f64,
    multipliers: &'a [f64],
}

impl Envelope<'_> {
    /// The shifted point and its prox.
    fn split(&self, point: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut shifted = point.to_vec();
        add_scaled(&mut shifted, self.length, self.multipliers);
        let mut near = shifted.clone();
        self.term.prox(self.length, &mut near);
        (shifted, near)
    }
}

impl Smooth for &Envelope<'_> {
    fn dimension(&self) -> usize {
        self.smooth.dimension()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let (shifted, near) = self.split(point);
        // A projection may end just outside its set.
        let own = Some(self.term.value(&near)).filter(|own| own.is_finite()).unwrap_or(0.0);
        self.smooth.value(point) + own + distance(&shifted, &near).powi(2) / (2.0 * self.length)
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let (shifted, near) = self.split(point);
        self.smooth.gradient(point, gradient);
        for ((slope, shifted), near) in gradient.iter_mut().zip(shifted).zip(near) {
            *slope += (shifted - near) / self.length;
        }
    }
}

pub(super) fn descend<'a>(
    problem: &'a Problem<'a>,
    term: &dyn Proximable,
    start: &[f64],
    accuracy: Accuracy,
    budget: &mut Budget<'_>,
) -> Outcome<'a> {
    let first = Local::at(problem, start.to_vec());
    let curved = || first.rows.diagonal.iter().copied().filter(|entry| entry.is_normal());
    let (least, most) = (curved().reduce(f64::min), curved().reduce(f64::max));
    let length = (SHORT / most.unwrap_or(1.0)).max(VISIBLE / least.unwrap_or(1.0));
    let mut multipliers: Vec<f64> = first.gradient.iter().map(|slope| -slope).collect();
    let (mut point, mut feasible) = (start.to_vec(), start.to_vec());
    loop {
        let envelope =
            Envelope { smooth: problem.smooth(), term, length, multipliers: &multipliers };
        let smoothed = Problem::new(&envelope);
        let mut factors = Factors::new(&smoothed, &Options::default());
        point = match Newton::new(&smoothed, &mut factors, accuracy).run(&point, budget) {
            Outcome::Rest(point, _) => point,
            Outcome::Unfinished(point) => return Outcome::Unfinished(envelope.split(&point).1),
            Outcome::Unbounded(cause) => return Outcome::Unbounded(cause),
        };
        let (shifted, near) = envelope.split(&point);
        let local = Local::at(problem, near);
        budget.spend(local.cost);
        // The rounds converge linearly, so they are held to the finer of the two accuracies.
        let fine = Accuracy { unknown: accuracy.objective.max(1e-13), ..accuracy };
        let is_near = |other: &[f64]| {
            let mut step = other.to_vec();
            add_scaled(&mut step, -1.0, &local.point);
            local.is_short(&step, fine)
        };
        if is_near(&point) && is_near(&feasible) {
            return Outcome::Rest(local.point.clone(), local);
        }
        if !budget.spend(0.0) {
            return Outcome::Unfinished(local.point);
        }
        drop(factors);
        drop(smoothed);
        multipliers =
            shifted.iter().zip(&local.point).map(|(z, near)| (z - near) / length).collect();
        feasible = local.point;
    }
}
