//! Factors of a dense symmetric matrix.

use std::sync::Arc;

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatMut, Par};

use super::decompose;
use super::eigenbasis::Eigenbasis;
use super::mask::free_list;
use super::symmetric::Symmetric;
use crate::costs::{ROWS_PER_GRADIENT, SMALL_DENSE};
use crate::curvature::{Costs, Curvature, Factor, FactorError, Modes};
use crate::scratch::Scratch;
use crate::vector::{add_scaled, dot};

/// A dense Hessian, with Cholesky factors and an eigenbasis.
pub struct DenseCurvature(pub Arc<Symmetric>);

impl Curvature for DenseCurvature {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply(vector, product);
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let (matrix, kept) = (&self.0.0, free_list(self.0.size(), free));
        let factor = Cholesky::of_part(matrix, &kept, length)?;
        Ok(Restricted::boxed(factor, kept, self.0.size()))
    }

    fn costs(&self) -> Costs {
        let (n, mut costs) = (self.0.size(), Costs::default());
        (costs.bytes, costs.refactors) = (8 * n * n, n <= SMALL_DENSE);
        (costs.factor, costs.solve) = (n as f64 / ROWS_PER_GRADIENT, 1.0);
        costs
    }

    fn modes(&self, free: Option<&[bool]>) -> Option<Box<dyn Modes>> {
        Eigenbasis::of(self, self.0.size(), free)
    }
}

/// The factor, in the lower triangle.
pub struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Factors `I + length · entry(i, j)`, which is asked for where i ≥ j.
    pub fn shifted(
        n: usize,
        length: f64,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<Self, FactorError> {
        let mut shifted = Mat::zeros(n, n);
        for j in 0..n {
            let column = &mut shifted.col_as_slice_mut(j)[j..];
            column.iter_mut().zip(j..).for_each(|(value, i)| *value = length * entry(i, j));
            column[0] += 1.0;
        }
        decompose::cholesky(shifted).map(Self).ok_or(FactorError::Indefinite)
    }

    /// Factors `I + length · matrix` on the `kept` rows and columns.
    pub fn of_part(matrix: &Mat<f64>, kept: &[usize], length: f64) -> Result<Self, FactorError> {
        let columns: Vec<&[f64]> = kept.iter().map(|&at| matrix.col_as_slice(at)).collect();
        Self::shifted(kept.len(), length, |i, j| columns[j][kept[i]])
    }

    /// Both passes run along the stored columns.
    fn solve_one(&self, vector: &mut [f64]) {
        for at in 0..vector.len() {
            let column = &self.0.col_as_slice(at)[at..];
            vector[at] /= column[0];
            let (solved, rest) = vector.split_at_mut(at + 1);
            add_scaled(rest, -solved[at], &column[1..]);
        }
        for at in (0..vector.len()).rev() {
            let column = &self.0.col_as_slice(at)[at..];
            vector[at] = (vector[at] - dot(&column[1..], &vector[at + 1..])) / column[0];
        }
    }
}

impl Factor for Cholesky {
    fn solve(&self, vectors: &mut [f64]) {
        let n = self.0.nrows().max(1);
        if self.lanes() == 1 {
            return vectors.chunks_exact_mut(n).for_each(|vector| self.solve_one(vector));
        }
        self.solve_together(vectors);
    }

    fn solve_together(&self, vectors: &mut [f64]) {
        let n = self.0.nrows().max(1);
        let count = vectors.len() / n;
        let mut block = MatMut::from_column_major_slice_mut(vectors, n, count);
        solve_lower_triangular_in_place(self.0.as_ref(), block.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.0.transpose(), block, Par::Seq);
    }

    fn lanes(&self) -> usize {
        if self.0.nrows() <= SMALL_DENSE { 1 } else { 64 }
    }
}

/// A factor on some coordinates, and the identity on the others.
pub struct Restricted {
    factor: Cholesky,
    kept: Vec<usize>,
    dimension: usize,
}

impl Restricted {
    /// The `factor` acts on the `kept` coordinates of vectors with this `dimension`.
    pub fn boxed(factor: Cholesky, kept: Vec<usize>, dimension: usize) -> Box<dyn Factor> {
        if kept.len() == dimension {
            Box::new(factor)
        } else {
            Box::new(Self { factor, kept, dimension })
        }
    }
}

impl Factor for Restricted {
    fn solve(&self, vectors: &mut [f64]) {
        let mut part = Scratch::new(self.kept.len());
        for vector in vectors.chunks_exact_mut(self.dimension) {
            part.iter_mut().zip(&self.kept).for_each(|(value, &at)| *value = vector[at]);
            self.factor.solve_one(&mut part);
            part.iter().zip(&self.kept).for_each(|(value, &at)| vector[at] = *value);
        }
    }
}
