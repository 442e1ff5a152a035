//! The orthonormal sine transform, which diagonalises the Laplacian and is its own inverse.

use std::f64::consts::PI;
use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pit_core::support::Scratch;
use rayon::prelude::*;
use rustdct::{DctPlanner, Dst1};

use super::uniform::Grid;

/// The fast transform needs an FFT of length 2(n + 1), which is awkward for the usual n = 2ᵏ. Up to
/// this side two half-size matrix products are faster.
const LONGEST_BY_GEMM: usize = 768;
/// Lines in one task, and the least number of values at which threads pay.
const TASK_LINES: usize = 64;
const THREADED: usize = 1 << 15;

pub(super) struct Sine {
    side: usize,
    method: Transform,
}

enum Transform {
    /// The symmetric modes on the first half of a line, and the antisymmetric ones.
    Folded([Mat<f64>; 2]),
    Fast(Arc<dyn Dst1<f64>>),
}

impl Sine {
    pub(super) fn new(grid: &Grid) -> Self {
        let side = grid.side;
        if side > LONGEST_BY_GEMM || grid.axes == 1 {
            return Self { side, method: Transform::Fast(DctPlanner::new().plan_dst1(side)) };
        }
        let half = |parity: usize| {
            let size = (side + 1 - parity) / 2;
            Mat::from_fn(size, size, |mode, point| {
                let phase = (2 * mode + parity + 1) * (point + 1) % (2 * side + 2);
                Self::scale(side) * (PI * phase as f64 / (side + 1) as f64).sin()
            })
        };
        Self { side, method: Transform::Folded([half(0), half(1)]) }
    }

    fn scale(side: usize) -> f64 {
        (2.0 / (side + 1) as f64).sqrt()
    }

    /// Transforms along the first `axes` axes.
    pub(super) fn transform(&self, values: &mut [f64], axes: usize) {
        let (side, block) = (self.side, self.side.pow(axes as u32));
        for _ in 0..axes {
            if values.len() < THREADED {
                values.chunks_mut(TASK_LINES * side).for_each(|lines| self.lines(lines));
            } else {
                values.par_chunks_mut(TASK_LINES * side).for_each(|lines| self.lines(lines));
            }
            // Bring the next axis to the front; after all of them the order is as it was.
            for values in values.chunks_exact_mut(block).filter(|_| axes > 1) {
                let before = Scratch::copy_of(values);
                let before = MatRef::from_column_major_slice(&before, side, block / side);
                MatMut::from_column_major_slice_mut(values, block / side, side)
                    .copy_from(before.transpose());
            }
        }
    }

    fn lines(&self, lines: &mut [f64]) {
        let (side, count) = (self.side, lines.len() / self.side);
        match &self.method {
            Transform::Fast(transform) => {
                let mut scratch = Scratch::new(transform.get_scratch_len());
                for line in lines.chunks_exact_mut(side) {
                    // The transform relies on two entries of its scratch being zero.
                    scratch.fill(0.0);
                    transform.process_dst1_with_scratch(line, &mut scratch);
                    line.iter_mut().for_each(|value| *value *= Self::scale(side));
                }
            }
            Transform::Folded(halves) => {
                let (mut folded, mut modes) =
                    (Scratch::new(lines.len()), Scratch::new(lines.len()));
                let even = halves[0].nrows();
                for (folded, line) in folded.chunks_exact_mut(side).zip(lines.chunks_exact(side)) {
                    let (sums, differences) = folded.split_at_mut(even);
                    sums[even - 1] = line[even - 1];
                    for ((sum, difference), (near, far)) in
                        sums.iter_mut().zip(differences).zip(line.iter().zip(line.iter().rev()))
                    {
                        (*sum, *difference) = (near + far, near - far);
                    }
                }
                let from = MatRef::from_column_major_slice(&folded, side, count).split_at_row(even);
                let to = MatMut::from_column_major_slice_mut(&mut modes, side, count)
                    .split_at_row_mut(even);
                matmul(to.0, Accum::Replace, &halves[0], from.0, 1.0, Par::Seq);
                matmul(to.1, Accum::Replace, &halves[1], from.1, 1.0, Par::Seq);
                for (line, modes) in lines.chunks_exact_mut(side).zip(modes.chunks_exact(side)) {
                    line[side - 1] = modes[even - 1];
                    for (pair, (first, second)) in
                        line.as_chunks_mut().0.iter_mut().zip(modes.iter().zip(&modes[even..]))
                    {
                        *pair = [*first, *second];
                    }
                }
            }
        }
    }
}
