//! Work on a list of long vectors: Gram-Schmidt, and linear combinations.

use crate::simd::vectorize;
use crate::vector::{add_scaled, dot, norm};

/// Values of a few sums that stay in the cache while the vectors are added up.
const PIECE: usize = 2048;
/// Two vectors of this length fit into a second-level cache.
const CACHED: usize = 1 << 15;
/// Values of one sum that stay in the registers.
const BLOCK: usize = 32;

/// Takes each of the `vectors` out of `product`, the latest first, and adds how much that was to its share. That is
/// modified Gram-Schmidt.
pub(crate) fn orthogonalise(product: &mut [f64], vectors: &[Vec<f64>], shares: &mut [f64]) {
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

/// The same twice over, which leaves only rounding of the `vectors` in the `product`, however little else it has.
pub fn orthogonalise_twice(product: &mut [f64], vectors: &[Vec<f64>], shares: &mut [f64]) {
    for _ in 0..2 {
        if product.len() <= CACHED {
            orthogonalise(product, vectors, shares);
            continue;
        }
        // Classical Gram-Schmidt is as good after two passes (Giraud, Langou and Rozložník, 2005), and can go by pieces.
        let mut excess = vec![0.0; vectors.len()];
        vectorize(
            #[inline(always)]
            || {
                for (number, piece) in product.chunks(PIECE).enumerate() {
                    for (excess, vector) in excess.iter_mut().zip(vectors) {
                        *excess -= dot(&vector[number * PIECE..][..piece.len()], piece);
                    }
                }
            },
        );
        add_combinations(vectors, &mut [(&excess, product)]);
        add_scaled(shares, -1.0, &excess);
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn nearly_parallel_vectors_give_an_orthonormal_basis_that_holds_them() {
        for dimension in [100, CACHED + 77] {
            let (mut random, mut basis) = (Random::new(0, 0), Vec::<Vec<f64>>::new());
            let mut given = random.probe(dimension);
            for count in 0..6 {
                add_scaled(&mut given, 1e-9, &random.probe(dimension));
                let (mut vector, mut shares) = (given.clone(), vec![0.0; count]);
                orthogonalise_twice(&mut vector, &basis, &mut shares);
                shares.push(normalise(&mut vector));
                assert!(basis.iter().all(|earlier| dot(earlier, &vector).abs() < 1e-13));
                basis.push(vector);
                let mut combined = basis.clone();
                recombine(&mut combined, &[shares]);
                add_scaled(&mut combined[0], -1.0, &given);
                assert!(norm(&combined[0]) < 1e-14 * norm(&given));
            }
        }
    }
}
