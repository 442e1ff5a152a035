//! The proximal gradient step of a dense quadratic.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use pit_linalg::internal::Symmetric;
use pit_optim::prox::{Piece, Separable};
use pit_optim::{Kernel, vectorize};

use crate::costs::DENSE_ENTRY;

/// Enough columns for GEMM to be bound by arithmetic rather than by reading the matrix.
const LANES: usize = 64;

pub(crate) struct DenseKernel {
    matrix: Arc<Symmetric>,
    step_size: f64,
    /// Each row's right-hand side and prox.
    rows: Vec<(f64, Piece)>,
}

impl DenseKernel {
    pub(crate) fn new(
        matrix: Arc<Symmetric>,
        rhs: &[f64],
        step_size: f64,
        prox: Option<&Separable>,
    ) -> Self {
        let piece = |at| prox.map_or(Piece::FREE, |pieces| pieces.piece(at).scaled(step_size));
        Self {
            matrix,
            step_size,
            rows: rhs.iter().enumerate().map(|(at, &rhs)| (rhs, piece(at))).collect(),
        }
    }
}

impl Kernel for DenseKernel {
    fn lanes(&self) -> usize {
        LANES
    }

    fn width(&self, count: usize) -> usize {
        if count <= 2 { 1 } else { count }
    }

    fn cost(&self) -> f64 {
        DENSE_ENTRY * self.rows.len().pow(2) as f64
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        let (n, step_size) = (self.rows.len(), self.step_size);
        if width == 1 {
            self.matrix.apply(from, to);
        } else {
            let states = MatRef::from_column_major_slice(from, width, n);
            let products = MatMut::from_column_major_slice_mut(to, width, n);
            matmul(products, Accum::Replace, states, &self.matrix.0, 1.0, Par::Seq);
        }
        vectorize(
            #[inline(always)]
            || {
                for ((to, from), &(rhs, piece)) in
                    to.chunks_exact_mut(width).zip(from.chunks_exact(width)).zip(&self.rows)
                {
                    for (to, from) in to.iter_mut().zip(from) {
                        *to = piece.prox(from - step_size * (*to - rhs));
                    }
                }
            },
        );
    }
}
