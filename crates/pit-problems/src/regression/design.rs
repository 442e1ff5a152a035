//! The data of a regression, which its term, its kernel and its Hessians share.

use pit_core::support::Scratch;
use pit_optim::internal::Unpenalised;

use crate::data::Csr;

pub(super) struct Design {
    pub(super) rows: Csr,
    /// The transpose.
    pub(super) columns: Csr,
    /// Subtracted from each prediction to give the margin.
    pub(super) offsets: Vec<f64>,
    /// Each row is multiplied by its label, which is ±1.
    pub(super) signed: bool,
    /// Each unknown's l2 weight.
    pub(super) ridge: Vec<f64>,
}

impl Design {
    pub(super) fn margin(&self, row: usize, point: &[f64]) -> f64 {
        self.rows.row_times(row, point) - self.offsets[row]
    }

    pub(super) fn margins<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        (0..self.offsets.len()).map(move |row| self.margin(row, point))
    }

    /// `Xᵀ per_sample + ridge · point`.
    pub(super) fn pull_back(&self, per_sample: &[f64], point: &[f64], result: &mut [f64]) {
        self.columns.apply(per_sample, result);
        result
            .iter_mut()
            .zip(point)
            .zip(&self.ridge)
            .for_each(|((sum, value), ridge)| *sum += ridge * value);
    }

    /// `(XᵀWX + ridge) vector`, through the data. Unlike a product with the Gram matrix, this
    /// squares no rounding error of nearly parallel columns.
    pub(super) fn weighted_product(&self, weights: &[f64], vector: &[f64], product: &mut [f64]) {
        let mut weighted = Scratch::new(weights.len());
        self.rows.apply(vector, &mut weighted);
        weighted.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        self.pull_back(&weighted, vector, product);
    }

    /// The last column that can take up an offset of the others, and its values: it has one magnitude
    /// in all rows, and no penalty. A user's own column of ones serves as well as the intercept.
    pub(super) fn intercept(&self, unpenalised: Unpenalised<'_>) -> Option<(usize, &[f64])> {
        let columns = &self.columns;
        let values = |at: usize| &columns.values[columns.starts[at]..columns.starts[at + 1]];
        let serves = |&at: &usize| {
            let own = values(at);
            own.len() == self.offsets.len()
                && own.iter().all(|value| value.abs() == own[0].abs())
                && (self.signed || own.iter().all(|&value| value == own[0]))
                && self.ridge[at] == 0.0
                && unpenalised(at)
        };
        (0..columns.rows()).rev().find(serves).map(|at| (at, values(at)))
    }
}
