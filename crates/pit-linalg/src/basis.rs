//! Work on a list of long vectors: Gram-Schmidt, and linear combinations.

use crate::scratch::Scratch;
use crate::simd::vectorize;
use crate::vector::{add_scaled, dot, norm};

/// Values of a few sums that stay in the cache while the vectors are added up.
const PIECE: usize = 2048;
/// Five vectors of this length fit into a second-level cache.
const CACHED: usize = 1 << 14;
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
    // A group is read twice, so it should stay in the cache. For the same reason the passes go in opposite directions.
    let group = if product.len() <= CACHED { 4 } else { vectors.len().max(1) };
    let firsts = (0..vectors.len()).step_by(group);
    for first in firsts.clone().rev().chain(firsts) {
        let vectors = &vectors[first..vectors.len().min(first + group)];
        take_out(product, vectors, &mut shares[first..]);
    }
}

/// Classical Gram-Schmidt, which is as good after two passes (Giraud, Langou and Rozložník, 2005). Its sums need not wait
/// for each other.
fn take_out(product: &mut [f64], vectors: &[Vec<f64>], shares: &mut [f64]) {
    let mut excess = Scratch::zeros(vectors.len());
    vectorize(
        #[inline(always)]
        || {
            for (number, piece) in product.chunks(PIECE).enumerate() {
                for (excess, vectors) in excess.chunks_mut(4).zip(vectors.chunks(4)) {
                    let sums = four_dots(pieces(vectors, number * PIECE, piece.len()), piece);
                    add_scaled(excess, -1.0, &sums);
                }
            }
        },
    );
    add_combinations(vectors, &mut [(&excess, product)]);
    add_scaled(shares, -1.0, &excess);
}

/// So many values from the `first` on, of each of up to four `vectors`. The last stands in for any that are missing.
#[inline(always)]
fn pieces(vectors: &[Vec<f64>], first: usize, count: usize) -> [&[f64]; 4] {
    [0, 1, 2, 3].map(|at| &vectors[at.min(vectors.len() - 1)][first..][..count])
}

#[inline(always)]
fn four_dots(four: [&[f64]; 4], other: &[f64]) -> [f64; 4] {
    let (blocks, rest) = other.as_chunks::<8>();
    let [a, b, c, d] = four.map(|vector| vector.as_chunks::<8>().0);
    let mut sums = [[0.0; 8]; 4];
    for ((((block, a), b), c), d) in blocks.iter().zip(a).zip(b).zip(c).zip(d) {
        for (sums, values) in sums.iter_mut().zip([a, b, c, d]) {
            (0..8).for_each(|lane| sums[lane] += values[lane] * block[lane]);
        }
    }
    [0, 1, 2, 3].map(|at| sums[at].iter().sum::<f64>() + dot(&four[at][8 * blocks.len()..], rest))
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
                let count = PIECE.min(dimension - first);
                // A sum is loaded and stored once for four vectors.
                for (number, vectors) in vectors.chunks(4).enumerate() {
                    let four = pieces(vectors, first, count);
                    for (coordinates, sum) in combinations.iter_mut() {
                        let given = coordinates.get(4 * number..).unwrap_or_default();
                        add_four(
                            &mut sum[first..][..count],
                            four,
                            &given[..given.len().min(vectors.len())],
                        );
                    }
                }
            }
        },
    );
}

#[inline(always)]
fn add_four(sum: &mut [f64], four: [&[f64]; 4], coordinates: &[f64]) {
    let &[p, q, r, s] = coordinates else {
        return coordinates.iter().zip(four).for_each(|(&by, vector)| add_scaled(sum, by, vector));
    };
    let [a, b, c, d] = four;
    for ((((sum, a), b), c), d) in sum.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *sum = *sum + p * a + q * b + r * c + s * d;
    }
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
