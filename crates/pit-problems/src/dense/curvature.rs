//! Factors and eigenbases of a dense symmetric matrix.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pit_core::support::{Scratch, add_scaled, dot};
use pit_optim::{Costs, Curvature, Factor, FactorError, Modes};

use super::{Symmetric, decompose};

/// Up to this size a factor is cheap to form again, and is solved with one vector at a time.
const SMALL: usize = 400;
/// The largest matrix that is diagonalised.
const MOST_MODES: usize = 3000;

pub(crate) struct DenseCurvature(pub(crate) Arc<Symmetric>);

/// The coordinates that a mask leaves free.
pub(crate) fn free_list(dimension: usize, free: Option<&[bool]>) -> Vec<usize> {
    (0..dimension).filter(|&at| free.is_none_or(|free| free[at])).collect()
}

impl Curvature for DenseCurvature {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply(vector, product);
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let (matrix, kept) = (&self.0.0, free_list(self.0.size(), free));
        let factor = Cholesky::shifted(kept.len(), length, |i, j| matrix[(kept[i], kept[j])])?;
        Ok(Restricted::boxed(factor, kept, self.0.size()))
    }

    fn costs(&self) -> Costs {
        let (n, mut costs) = (self.0.size(), Costs::default());
        (costs.bytes, costs.refactors) = (8 * n * n, n <= SMALL);
        (costs.factor, costs.solve) = (n as f64 / 20.0, 1.0);
        costs
    }

    fn modes(&self) -> Option<Box<dyn Modes>> {
        Eigenbasis::if_affordable(self.0.size(), || Symmetric::clone(&self.0))
    }
}

/// The lower factor.
pub(crate) struct Cholesky(Mat<f64>);

impl Cholesky {
    /// Factors `I + length · entry(i, j)`, which is asked for where i ≥ j.
    pub(crate) fn shifted(
        n: usize,
        length: f64,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<Self, FactorError> {
        let shifted =
            Mat::from_fn(
                n,
                n,
                |i, j| if i < j { 0.0 } else { f64::from(i == j) + length * entry(i, j) },
            );
        decompose::cholesky(&shifted).map(Self).ok_or(FactorError::Indefinite)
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
        if self.lanes() == 1 || vectors.len() == n {
            return vectors.chunks_exact_mut(n).for_each(|vector| self.solve_one(vector));
        }
        let count = vectors.len() / n;
        let mut block = MatMut::from_column_major_slice_mut(vectors, n, count);
        solve_lower_triangular_in_place(self.0.as_ref(), block.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.0.transpose(), block, Par::Seq);
    }

    fn lanes(&self) -> usize {
        if self.0.nrows() <= SMALL { 1 } else { 64 }
    }
}

/// A factor on some coordinates, and the identity on the others.
pub(crate) struct Restricted {
    factor: Cholesky,
    kept: Vec<usize>,
    dimension: usize,
}

impl Restricted {
    pub(crate) fn boxed(factor: Cholesky, kept: Vec<usize>, dimension: usize) -> Box<dyn Factor> {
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

pub(crate) struct Eigenbasis {
    values: Vec<f64>,
    vectors: Mat<f64>,
}

impl Eigenbasis {
    pub(crate) fn if_affordable(
        n: usize,
        matrix: impl FnOnce() -> Symmetric,
    ) -> Option<Box<dyn Modes>> {
        let (values, vectors) = decompose::eigenpairs(&(n <= MOST_MODES).then(matrix)?.0)?;
        Some(Box::new(Self { values, vectors }))
    }

    fn multiply(basis: MatRef<'_, f64>, vectors: &mut [f64]) {
        let (n, before) = (basis.nrows(), Scratch::copy_of(vectors));
        for (to, from) in vectors.chunks_exact_mut(n).zip(before.chunks_exact(n)) {
            let to = MatMut::from_column_major_slice_mut(to, n, 1);
            matmul(
                to,
                Accum::Replace,
                basis,
                MatRef::from_column_major_slice(from, n, 1),
                1.0,
                Par::Seq,
            );
        }
    }
}

impl Modes for Eigenbasis {
    fn eigenvalues(&self) -> &[f64] {
        &self.values
    }

    fn analyse(&self, vectors: &mut [f64]) {
        Self::multiply(self.vectors.transpose(), vectors);
    }

    fn synthesise(&self, coefficients: &mut [f64]) {
        Self::multiply(self.vectors.as_ref(), coefficients);
    }
}
