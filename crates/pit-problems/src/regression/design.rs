//! The data of a regression, which its term, its kernel and its Hessians share.

use pit_core::support::{Scratch, add_scaled, dot};
use pit_linalg::internal::Csr;
use pit_optim::structure::Unpenalised;

#[derive(Clone)]
pub(super) struct Design {
    pub(super) rows: Csr,
    /// The transpose.
    pub(super) columns: Csr,
    /// Subtracted from each prediction to give the margin.
    pub(super) offsets: Vec<f64>,
    /// Each row is multiplied by its label, which is ±1.
    pub(super) signed: bool,
    /// Each row's weight, over the mean weight. They are positive.
    pub(super) shares: Vec<f64>,
    /// Each unknown's l2 weight.
    pub(super) ridge: Vec<f64>,
    /// The last column was added as an intercept.
    pub(super) has_intercept: bool,
}

impl Design {
    pub(super) fn margin(&self, row: usize, point: &[f64]) -> f64 {
        self.rows.row_times(row, point) - self.offsets[row]
    }

    /// By columns, so that a sparse `point` costs only its own.
    pub(super) fn margins(&self, point: &[f64]) -> Scratch {
        let mut margins = Scratch::new(self.offsets.len());
        self.columns.apply_transposed(point, &mut margins);
        add_scaled(&mut margins, -1.0, &self.offsets);
        margins
    }

    /// What a row's `value` adds to the weighted mean of all.
    #[inline]
    pub(super) fn mean_of(&self, row: usize, value: f64) -> f64 {
        self.shares[row] * value / self.shares.len() as f64
    }

    /// An entry of the diagonal of `XᵀWX + ridge`.
    pub(super) fn curvature(&self, at: usize, weights: &[f64]) -> f64 {
        let squares = self.columns.row(at).map(|(row, value)| weights[row] * value * value);
        squares.sum::<f64>() + self.ridge[at]
    }

    /// A bound on the eigenvalues of `XᵀWX + ridge`, from the trace of the data's part.
    pub(super) fn trace_bound(&self, weights: &[f64]) -> f64 {
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        largest(weights) * dot(&self.rows.values, &self.rows.values) + largest(&self.ridge)
    }

    /// The design of the `kept` columns, whose offsets take up what the others predict at `point`.
    pub(super) fn on_columns(&self, kept: &[usize], point: &[f64]) -> Self {
        let mut others = point.to_vec();
        kept.iter().for_each(|&at| others[at] = 0.0);
        let columns = self.columns.rows_at(kept);
        Self {
            rows: columns.transposed(),
            columns,
            offsets: self.margins(&others).iter().map(|margin| -margin).collect(),
            signed: self.signed,
            shares: self.shares.clone(),
            ridge: kept.iter().map(|&at| self.ridge[at]).collect(),
            has_intercept: kept.last().is_some_and(|&last| self.is_added_intercept(last)),
        }
    }

    /// `Xᵀ per_sample + ridge · point`.
    pub(super) fn pull_back(&self, per_sample: &[f64], point: &[f64], result: &mut [f64]) {
        // Short columns would end in a mispredicted branch each, and full rows vectorise.
        if self.columns.rows() > per_sample.len() || self.rows.is_full() {
            self.rows.apply_transposed(per_sample, result);
        } else {
            self.columns.apply(per_sample, result);
        }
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
        self.columns.apply_transposed(vector, &mut weighted);
        weighted.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        self.pull_back(&weighted, vector, product);
    }

    pub(super) fn is_added_intercept(&self, at: usize) -> bool {
        self.has_intercept && at + 1 == self.ridge.len()
    }

    /// The last column that can take up an offset of the others, and its values: it has one magnitude
    /// in all rows, and no penalty. A user's own column of ones serves as well as the intercept.
    pub(super) fn intercept(&self, unpenalised: Unpenalised<'_>) -> Option<(usize, &[f64])> {
        let columns = &self.columns;
        let values = |at: usize| &columns.values[columns.starts[at]..columns.starts[at + 1]];
        let serves = |&at: &usize| {
            let column = values(at);
            column.len() == self.offsets.len()
                && column.iter().all(|value| value.abs() == column[0].abs())
                && (self.signed || column.iter().all(|&value| value == column[0]))
                && self.ridge[at] == 0.0
                && unpenalised(at)
        };
        (0..columns.rows()).rev().find(serves).map(|at| (at, values(at)))
    }
}
