//! Storage, and the product with one vector.

use faer::Mat;
use pit_optim::vectorize;
use rayon::prelude::*;

/// Rows in one task of a product, and the least size at which threads pay.
const TASK_ROWS: usize = 64;
const THREADED: usize = 400;

/// Both triangles are stored, so a column serves as a row.
#[derive(Clone)]
pub(crate) struct Symmetric(pub(crate) Mat<f64>);

impl Symmetric {
    pub(crate) fn from_entries(
        n: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let mut matrix = Mat::zeros(n, n);
        entries.for_each(|(row, column, value)| matrix[(column, row)] = value);
        Self(matrix)
    }

    pub(crate) fn size(&self) -> usize {
        self.0.nrows()
    }

    pub(crate) fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let task = |(number, product): (usize, &mut [f64])| {
            vectorize(
                #[inline(always)]
                || {
                    for (row, entry) in (number * TASK_ROWS..).zip(product) {
                        *entry = fused_dot(self.0.col_as_slice(row), vector);
                    }
                },
            );
        };
        if self.size() < THREADED {
            product.chunks_mut(TASK_ROWS).enumerate().for_each(task);
        } else {
            product.par_chunks_mut(TASK_ROWS).enumerate().for_each(task);
        }
    }
}

#[inline(always)]
fn fused_dot(left: &[f64], right: &[f64]) -> f64 {
    const WIDTH: usize = 32;
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<WIDTH>(), right.as_chunks::<WIDTH>());
    let mut sums = [0.0; WIDTH];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..WIDTH {
            sums[lane] = left[lane].mul_add(right[lane], sums[lane]);
        }
    }
    let mut sum = 0.0;
    for lane in 0..8 {
        sum += (sums[lane] + sums[lane + 8]) + (sums[lane + 16] + sums[lane + 24]);
    }
    for (left, right) in left_rest.iter().zip(right_rest) {
        sum = left.mul_add(*right, sum);
    }
    sum
}
