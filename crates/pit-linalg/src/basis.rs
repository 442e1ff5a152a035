//! Work on a list of long vectors: modified Gram-Schmidt, and linear combinations.

use crate::simd::vectorize;
use crate::vector::{add_scaled, dot, norm};

/// Values of a few sums that stay in the cache while the vectors are added up.
const PIECE: usize = 2048;
/// Values of one sum that stay in the registers.
const BLOCK: usize = 32;

/// Takes each of the `vectors` out of `product`, the latest first, and adds how much that was to its share.
pub fn orthogonalise(product: &mut [f64], vectors: &[Vec<f64>], shares: &mut [f64]) {
    vectorize(
        #[inline(always)]
        || {
            for (vector, share) in vectors.iter().zip(shares).rev() {
                let found = dot(vector, product);
                add_scaled(product, -found, vector);
                *share += found;
            }
        },
    );
}

/// Returns the norm that it had. A vector without one becomes zero.
pub fn normalise(vector: &mut [f64]) -> f64 {
    let size = norm(vector);
    if size.is_normal() {
        let inverse = 1.0 / size;
        vector.iter_mut().for_each(|value| *value *= inverse);
    } else {
        vector.fill(0.0);
    }
    size
}

/// For each pair `(coordinates, sum)`, adds the `vectors` times the coordinates to the sum. They are read once for all.
pub fn add_combinations(vectors: &[Vec<f64>], combinations: &mut [(&[f64], &mut [f64])]) {
    let dimension = vectors.first().map_or(0, Vec::len);
    vectorize(
        #[inline(always)]
        || {
            for first in (0..dimension).step_by(PIECE) {
                let piece = first..dimension.min(first + PIECE);
                for (number, vector) in vectors.iter().enumerate() {
                    for (coordinates, sum) in combinations.iter_mut() {
                        if let Some(&coordinate) = coordinates.get(number) {
                            add_scaled(&mut sum[piece.clone()], coordinate, &vector[piece.clone()]);
                        }
                    }
                }
            }
        },
    );
}

/// Replaces the `vectors` by fewer `combinations` of them, in their own memory.
pub fn recombine(vectors: &mut Vec<Vec<f64>>, combinations: &[Vec<f64>]) {
    let dimension = vectors.first().map_or(0, Vec::len);
    let mut blocks = vec![[0.0; BLOCK]; vectors.len()];
    vectorize(
        #[inline(always)]
        || {
            for first in (0..dimension).step_by(BLOCK) {
                let count = BLOCK.min(dimension - first);
                for (block, vector) in blocks.iter_mut().zip(&*vectors) {
                    block[..count].copy_from_slice(&vector[first..][..count]);
                }
                for (vector, coordinates) in vectors.iter_mut().zip(combinations) {
                    let mut sum = [0.0; BLOCK];
                    for (block, &coordinate) in blocks.iter().zip(coordinates) {
                        add_scaled(&mut sum, coordinate, block);
                    }
                    vector[first..][..count].copy_from_slice(&sum[..count]);
                }
            }
        },
    );
    vectors.truncate(combinations.len());
}
