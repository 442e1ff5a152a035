//! Storage, and the product with one vector.

use faer::Mat;
use rayon::prelude::*;

use crate::simd::{Fused, vectorize_fused};
use crate::vector::dot;

/// Rows in one task of a product, and the least size at which threads pay.
const TASK_ROWS: usize = 64;
const THREADED: usize = 400;
/// Rows that are read together: several streams draw more from memory than one.
const TOGETHER: usize = 8;

/// Both triangles are stored, so a column serves as a row.
pub struct Symmetric(pub Mat<f64>);

impl Symmetric {
    /// From each (row, column, value) of both triangles.
    pub fn from_entries(n: usize, entries: impl Iterator<Item = (usize, usize, f64)>) -> Self {
        let mut matrix = Mat::zeros(n, n);
        entries.for_each(|(row, column, value)| matrix[(column, row)] = value);
        Self(matrix)
    }

    /// The number of rows.
    #[inline]
    pub fn size(&self) -> usize {
        self.0.nrows()
    }

    /// Writes its product with `vector`.
    pub fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let task = |(number, product): (usize, &mut [f64])| {
            vectorize_fused(
                #[inline(always)]
                |fused| {
                    let (groups, rest) = product.as_chunks_mut::<TOGETHER>();
                    let mut row = number * TASK_ROWS;
                    for group in groups {
                        *group = dots(
                            fused,
                            std::array::from_fn(|k| self.0.col_as_slice(row + k)),
                            vector,
                        );
                        row += TOGETHER;
                    }
                    for (row, entry) in (row..).zip(rest) {
                        [*entry] = dots(fused, [self.0.col_as_slice(row)], vector);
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
fn dots<const K: usize>(fused: Fused, rows: [&[f64]; K], vector: &[f64]) -> [f64; K] {
    /// The values in a register of AVX-512.
    const WIDTH: usize = 8;
    let (chunks, rest) = vector.as_chunks::<WIDTH>();
    let parts = rows.map(|row| &row.as_chunks::<WIDTH>().0[..chunks.len()]);
    let mut sums = [[0.0; WIDTH]; K];
    for (at, chunk) in chunks.iter().enumerate() {
        for (sums, part) in sums.iter_mut().zip(parts) {
            for lane in 0..WIDTH {
                sums[lane] = fused.mul_add(part[at][lane], chunk[lane], sums[lane]);
            }
        }
    }
    // Hidden from the compiler, which would otherwise vectorise across the rows.
    let sums = std::hint::black_box(sums);
    std::array::from_fn(|k| {
        sums[k].iter().sum::<f64>() + dot(&rows[k][vector.len() - rest.len()..], rest)
    })
}
