//! LDLᵀ of a symmetric matrix with one positive and one negative definite block, which exists in any order of the rows
//! (Vanderbei, SIAM J. Optim. 5, 1995).

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::{factor, solve};
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Mat, MatMut, Par, Side};

use crate::csr::Csr;

/// A matrix with this share of its entries has a full factor, so it needs no ordering.
const DENSE: f64 = 0.25;

/// The lower triangle of such a matrix, with the structure of its factor.
pub struct QuasiDefinite {
    /// Each row ends with its diagonal, whose sign tells its block.
    lower: Csr,
    starts: Vec<u32>,
    /// Absent if the matrix is dense.
    symbolic: Option<SymbolicCholesky<u32>>,
}

/// A factored [`QuasiDefinite`] matrix.
pub struct Ldlt(Storage);

enum Storage {
    Dense(Mat<f64>),
    Sparse(Box<SymbolicCholesky<u32>>, Vec<f64>),
}

impl QuasiDefinite {
    /// Finds an order with little fill, unless the matrix `is_ordered` already. `None` if the factor would not even have
    /// 32-bit indices.
    pub fn new(lower: Csr, is_ordered: bool) -> Option<Self> {
        let size = lower.rows();
        i32::try_from(lower.values.len()).ok()?;
        let starts = Vec::from_iter(lower.starts.iter().map(|&start| start as u32));
        let mut symbolic = None;
        if (lower.values.len() as f64) < DENSE * 0.5 * (size as f64).powi(2) {
            let pattern =
                SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &lower.columns);
            let ordering =
                if is_ordered { SymmetricOrdering::Identity } else { SymmetricOrdering::Amd };
            symbolic = Some(
                factorize_symbolic_cholesky(pattern, Side::Upper, ordering, Default::default())
                    .ok()?,
            );
        }
        Some(Self { lower, starts, symbolic })
    }

    /// The rows in the order of their elimination.
    pub fn order(&self) -> Vec<usize> {
        match self.symbolic.as_ref().and_then(SymbolicCholesky::perm) {
            Some(order) => order.arrays().0.iter().map(|&row| row as usize).collect(),
            None => (0..self.lower.rows()).collect(),
        }
    }

    /// The entries of the factor.
    pub fn entries(&self) -> usize {
        self.symbolic.as_ref().map_or(self.lower.rows().pow(2), SymbolicCholesky::len_val)
    }

    /// A pivot that rounding has brought below half the `least` one, or to the wrong sign, is replaced by that.
    pub fn factor(self, least: f64) -> Option<Ldlt> {
        let (Self { lower, starts, symbolic }, choices) = (self, Default::default());
        let size = lower.rows();
        let sign = |&end: &usize| if lower.values[end - 1] > 0.0 { 1 } else { -1 };
        let signs: Vec<i8> = lower.starts[1..].iter().map(sign).collect();
        let regularisation = factor::LdltRegularization {
            dynamic_regularization_signs: Some(&signs),
            dynamic_regularization_delta: least,
            dynamic_regularization_epsilon: 0.5 * least,
        };
        let Some(symbolic) = symbolic else {
            let mut matrix = Mat::zeros(size, size);
            lower.entries().for_each(|(row, column, value)| matrix[(row, column)] = value);
            let mut buffer =
                MemBuffer::new(factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, choices));
            let stack = MemStack::new(&mut buffer);
            factor::cholesky_in_place(matrix.as_mut(), regularisation, Par::Seq, stack, choices)
                .ok()?;
            return Some(Ldlt(Storage::Dense(matrix)));
        };
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &lower.columns);
        let mut buffer =
            MemBuffer::try_new(symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, choices))
                .ok()?;
        let (matrix, stack) =
            (SparseColMatRef::new(pattern, &lower.values), MemStack::new(&mut buffer));
        let mut values = vec![0.0; symbolic.len_val()];
        symbolic
            .factorize_numeric_ldlt(
                &mut values,
                matrix,
                Side::Upper,
                regularisation,
                Par::Seq,
                stack,
                choices,
            )
            .ok()?;
        Some(Ldlt(Storage::Sparse(Box::new(symbolic), values)))
    }
}

impl Ldlt {
    /// Solves in place.
    pub fn solve(&self, vector: &mut [f64]) {
        let size = vector.len();
        let vector = MatMut::from_column_major_slice_mut(vector, size, 1);
        match &self.0 {
            Storage::Dense(matrix) => {
                let stack = MemStack::new(&mut []);
                solve::solve_in_place(matrix.as_ref(), matrix.diagonal(), vector, Par::Seq, stack);
            }
            Storage::Sparse(symbolic, values) => {
                let mut buffer =
                    MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
                let factor = LdltRef::new(symbolic, values);
                factor.solve_in_place_with_conj(
                    Conj::No,
                    vector,
                    Par::Seq,
                    MemStack::new(&mut buffer),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The blocks are 2I and −3I, and row k of the second is coupled to row k of the first.
    #[test]
    fn dense_and_sparse_factors_solve_alike() {
        for half in [1, 40] {
            let entries = (0..half)
                .flat_map(|k| [(k, k, 2.0), (half + k, k, 1.0), (half + k, half + k, -3.0)]);
            let matrix =
                QuasiDefinite::new(Csr::from_entries(2 * half, 2 * half, entries.collect()), false)
                    .unwrap();
            assert_eq!(matrix.symbolic.is_some(), half > 1);
            let mut vector = [vec![4.0; half], vec![-5.0; half]].concat();
            matrix.factor(1e-9).unwrap().solve(&mut vector);
            assert!(
                (0..half).all(|k| (vector[k] - 1.0).abs() + (vector[half + k] - 2.0).abs() < 1e-14)
            );
        }
    }
}
