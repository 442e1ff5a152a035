//! The objective in twice the precision, and its quadratic model on the free columns.

use std::rc::Rc;

use pit_core::support::{add_scaled, dot, norm};
use pit_data::internal::ColumnNames;
use pit_optim::internal::{Segment, segment};
use pit_optim::prox::Separable;

use super::singular::Decomposition;
use crate::regression::design::Design;
use crate::regression::loss::Loss;

/// A slope is rounding if it is this share of its summands.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// A regression with its bounds and l1.
pub(crate) struct Refitting<'a, L> {
    pub(crate) design: &'a Design,
    pub(crate) loss: L,
    pub(crate) pieces: &'a Separable,
    pub(crate) names: &'a ColumnNames,
}

/// The least squares problem that Newton's step solves on the free columns.
pub(super) struct Model {
    pub(super) factors: Rc<Decomposition>,
    /// The roots of the rows' curvatures.
    pub(super) roots: Vec<f64>,
    /// The free unknowns' segments.
    pub(super) segments: Vec<Segment>,
    pub(super) step: Vec<f64>,
    /// What the step takes from the objective, and the weighted residuals that it leaves.
    pub(super) gain: f64,
    pub(super) residuals: Vec<f64>,
}

/// A sum of products, as if in twice the precision (Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26, 2005).
#[expect(
    clippy::disallowed_methods,
    reason = "only a product that is rounded once shows its own error"
)]
pub(super) fn accurate_sum(first: f64, factors: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut sum, mut lost) = (first, 0.0);
    for (left, right) in factors {
        let product = left * right;
        let next = sum + product;
        let added = next - sum;
        lost += (sum - (next - added)) + (product - added) + left.mul_add(right, -product);
        sum = next;
    }
    sum + lost
}

impl<L: Loss> Refitting<'_, L> {
    fn margins(&self, point: &[f64]) -> Vec<f64> {
        let margin = |(row, offset): (usize, &f64)| {
            accurate_sum(-offset, self.design.rows.row(row).map(|(at, value)| (value, point[at])))
        };
        self.design.offsets.iter().enumerate().map(margin).collect()
    }

    pub(super) fn objective(&self, point: &[f64]) -> f64 {
        let loss = |(row, margin)| self.design.mean_of(row, self.loss.value(margin));
        let penalty = |(at, &value): (usize, &f64)| {
            let piece = self.pieces.piece(at);
            0.5 * self.design.ridge[at] * value * value
                + (piece.above * value).max(-piece.below * value)
        };
        let losses: f64 = self.margins(point).into_iter().enumerate().map(loss).sum();
        losses + point.iter().enumerate().map(penalty).sum::<f64>()
    }

    /// Each row curves by at least this `share` of the most. The `last` model's factors may serve again.
    pub(super) fn model(
        &self,
        point: &[f64],
        segments: &[Option<Segment>],
        share: f64,
        last: Option<&Model>,
    ) -> Option<Model> {
        let (design, mut roots, mut residuals) = (self.design, Vec::new(), Vec::new());
        let least = share * self.loss.curvature(0.0);
        for (row, margin) in self.margins(point).into_iter().enumerate() {
            roots.push(design.mean_of(row, self.loss.curvature(margin).max(least)).sqrt());
            residuals.push(design.mean_of(row, self.loss.slope(margin)) / roots[row]);
        }
        let free: Vec<usize> = (0..point.len()).filter(|&at| segments[at].is_some()).collect();
        residuals.extend(free.iter().map(|&at| design.ridge[at].sqrt() * point[at]));
        let factors = match last.filter(|last| last.factors.columns == free && last.roots == roots)
        {
            Some(last) => last.factors.clone(),
            None => Rc::new(Decomposition::new(design, &roots, free)?),
        };
        let segments: Vec<Segment> = segments.iter().flatten().copied().collect();
        let slopes: Vec<f64> = segments.iter().map(|segment| segment.slope).collect();
        let mut coordinates = factors.coordinates(&residuals);
        coordinates
            .iter_mut()
            .zip(factors.with_slopes(&slopes))
            .for_each(|(entry, other)| *entry += other);
        factors.subtract(&coordinates, &mut residuals);
        let step = factors.coefficients(&coordinates).iter().map(|value| -value).collect();
        Some(Model {
            factors,
            roots,
            segments,
            step,
            gain: 0.5 * dot(&coordinates, &coordinates),
            residuals,
        })
    }

    /// The held unknowns that are pushed once the model's step is taken: how hard, as a share of the summands, and
    /// into which segment. A push within rounding may point either way, so it counts for both.
    pub(super) fn pushed(
        &self,
        model: &Model,
        point: &[f64],
    ) -> impl Iterator<Item = (f64, (usize, Segment))> {
        let pushes = move |at: usize| {
            let parts = self
                .design
                .columns
                .row(at)
                .map(|(row, value)| value * model.roots[row] * model.residuals[row]);
            let shrinkage = self.design.ridge[at] * point[at];
            let (slope, size) = parts.fold((shrinkage, shrinkage.abs()), |(sum, size), part| {
                (sum + part, size + part.abs())
            });
            [-ROUNDING, ROUNDING].into_iter().filter(move |_| size > 0.0).filter_map(move |error| {
                let segment = segment(self.pieces.piece(at), point[at], slope + error * size)?;
                Some(((slope + error * size + segment.slope).abs() / size, (at, segment)))
            })
        };
        let held = (0..point.len()).filter(|at| model.factors.columns.binary_search(at).is_err());
        held.flat_map(pushes)
    }

    /// A direction along dependent columns, in which the loss stays as it is and l1 falls.
    pub(super) fn cheaper_combination(
        &self,
        Model { factors, segments, residuals, .. }: &Model,
    ) -> Option<Vec<f64>> {
        let (mut direction, rounding) = (vec![0.0; segments.len()], ROUNDING * norm(residuals));
        let slopes: Vec<f64> = segments.iter().map(|segment| segment.slope).collect();
        for combination in (factors.rank..segments.len()).map(|number| factors.combination(number))
        {
            let cost = dot(&combination, &slopes);
            add_scaled(
                &mut direction,
                if cost.abs() > rounding { -cost } else { 0.0 },
                &combination,
            );
        }
        (norm(&direction) > 0.0).then_some(direction)
    }
}
