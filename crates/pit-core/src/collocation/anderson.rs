//! Anderson's acceleration of a fixed-point iteration (Walker and Ni, SIAM J. Numer. Anal. 49, 2011).

use crate::support::{add_scaled, dot, norm};

/// Differences that are kept before it starts afresh.
const DEPTH: usize = 24;
/// A difference with less than this share outside the span of the others adds only rounding.
const INDEPENDENT: f64 = 1e-7;

pub(super) struct Anderson {
    /// The last correction, and the point that it led to.
    last: Option<[Vec<f64>; 2]>,
    /// Differences of those, combined so that the corrections' are orthonormal.
    basis: Vec<[Vec<f64>; 2]>,
    /// The factor by which the corrections last shrank.
    pub(super) rate: f64,
}

impl Anderson {
    pub(super) fn new() -> Self {
        Self { last: None, basis: Vec::new(), rate: 1.0 }
    }

    /// For a nearby problem, which all that it has learnt still serves.
    pub(super) fn restarted(self) -> Self {
        Self { last: None, ..self }
    }

    /// Moves `point` by its `correction`, and then to where the corrections so far are least.
    pub(super) fn advance(&mut self, point: &mut [f64], correction: &[f64]) {
        add_scaled(point, 1.0, correction);
        if let Some([mut change, mut shift]) =
            self.last.replace([correction.to_vec(), point.to_vec()])
        {
            add_scaled(&mut change, -1.0, correction);
            add_scaled(&mut shift, -1.0, point);
            if self.basis.len() == DEPTH {
                self.basis.clear();
            }
            let whole = norm(&change);
            for [unit, its_shift] in &self.basis {
                let share = dot(unit, &change);
                add_scaled(&mut change, -share, unit);
                add_scaled(&mut shift, -share, its_shift);
            }
            let left = norm(&change);
            if left > INDEPENDENT * whole {
                change.iter_mut().chain(&mut shift).for_each(|value| *value /= left);
                self.basis.push([change, shift]);
            }
        }
        for [unit, shift] in &self.basis {
            add_scaled(point, -dot(unit, correction), shift);
        }
    }
}
