//! Which combinations of the columns are nearly dependent, and which exactly.

use std::collections::BTreeSet;

use pit_core::support::{add_scaled, dot, norm};
use pit_optim::prox::Piece;

use super::model::{Model, Refitting, accurate_sum};
use super::singular::{DEPENDENT, Decomposition};
use crate::regression::loss::Loss;

/// With a singular value below this share of the largest the Gram matrix has no digit left. Above it, that serves.
const NEARLY_DEPENDENT: f64 = 1e-8;
/// A note names the columns that have this share in a dependence, and at most so many.
const NAMED: (f64, usize) = (1e-3, 12);

impl<L: Loss> Refitting<'_, L> {
    /// The part of the singular vector with this `number` that lies outside those that count, unless it is only the
    /// decomposition's error.
    fn beyond_rank(
        &self,
        Model { factors, roots, residuals, .. }: &Model,
        number: usize,
    ) -> Option<Vec<f64>> {
        let mut rest: Vec<f64> = self
            .product(factors, number)
            .iter()
            .zip(roots)
            .map(|(entry, root)| entry * root)
            .collect();
        rest.resize(residuals.len(), 0.0);
        // Of an exact dependence only that error is left, and at most this much of it lies outside.
        let stray = 0.5 * DEPENDENT / factors.share(factors.rank.saturating_sub(1)) * norm(&rest);
        factors.subtract(&factors.coordinates(&rest), &mut rest);
        (norm(&rest) > stray.max(DEPENDENT.powi(2))).then_some(rest)
    }

    /// What the objective could fall by along the combinations that count as zero, if the data is exact.
    pub(super) fn hidden_gain(&self, model: &Model) -> f64 {
        let remainders = (model.factors.rank..model.segments.len())
            .filter_map(|number| self.beyond_rank(model, number));
        remainders.map(|rest| 0.5 * (dot(&rest, &model.residuals) / norm(&rest)).powi(2)).sum()
    }

    /// The numbers of the singular vectors that are nearly dependent, by more than the data's rounding. A column
    /// that only lies far from zero is not, if the intercept can take that up.
    pub(super) fn nearly_dependent(&self, model: &Model) -> Vec<usize> {
        let (design, factors) = (self.design, &model.factors);
        let ones =
            design.intercept(&|at| self.pieces.piece(at) == Piece::FREE).map(|(_, ones)| ones);
        let spread = |&at: &usize| {
            let mut column = vec![0.0; design.offsets.len()];
            design.columns.row(at).for_each(|(row, value)| column[row] = value);
            if let Some(ones) = ones {
                let mean = dot(&column, ones) / dot(ones, ones);
                add_scaled(&mut column, -mean, ones);
            }
            norm(&column)
        };
        let spreads: Vec<f64> = factors.columns.iter().map(spread).collect();
        let is_near = |&number: &usize| {
            let parts: Vec<f64> = factors
                .combination(number)
                .iter()
                .zip(&spreads)
                .map(|(part, size)| part * size)
                .collect();
            norm(&self.product(factors, number)) < NEARLY_DEPENDENT * norm(&parts)
        };
        let is_real = |&number: &usize| {
            number < factors.rank
                || self.beyond_rank(model, number).is_some_and(|rest| norm(&rest) > 0.5 * DEPENDENT)
        };
        let small = (0..spreads.len()).filter(|&number| factors.share(number) < NEARLY_DEPENDENT);
        small.filter(is_near).filter(is_real).collect()
    }

    /// The data times the singular vector with this `number`.
    fn product(&self, factors: &Decomposition, number: usize) -> Vec<f64> {
        let mut combination = vec![0.0; self.design.ridge.len()];
        factors
            .columns
            .iter()
            .zip(factors.combination(number))
            .for_each(|(&at, part)| combination[at] = part);
        let of_row = |row: usize| {
            accurate_sum(0.0, self.design.rows.row(row).map(|(at, value)| (value, combination[at])))
        };
        (0..self.design.offsets.len()).map(of_row).collect()
    }

    /// The names of the columns in the singular vectors with these `numbers`.
    pub(super) fn named(&self, factors: &Decomposition, numbers: Vec<usize>) -> String {
        let mut columns = BTreeSet::new();
        for number in numbers {
            let parts =
                factors.combination(number).into_iter().zip(&factors.norms).zip(&factors.columns);
            columns.extend(
                parts
                    .filter(|((part, size), _)| (part * *size).abs() >= NAMED.0)
                    .map(|(_, &at)| at),
            );
        }
        let name = |&at: &usize| {
            if self.design.is_added_intercept(at) {
                "the intercept".to_owned()
            } else {
                self.names.shown(at)
            }
        };
        let names: Vec<String> = columns.iter().take(NAMED.1).map(name).collect();
        names.join(", ") + if columns.len() > NAMED.1 { " and more" } else { "" }
    }
}
