//! Sums of outer products, such as a Gram matrix.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

/// Vectors in one product of matrices: enough for its full speed, and few enough to stay in the cache.
const BLOCK: usize = 128;

/// The lower triangle of `Σ weight · vvᵀ`, over vectors whose entries come with ascending places. If they
/// are `dense`, blocks of them are multiplied as matrices.
pub(crate) fn outer_sum<V: Iterator<Item = (usize, f64)>>(
    size: usize,
    dense: bool,
    vectors: impl Iterator<Item = (f64, V)>,
) -> Mat<f64> {
    let (mut sum, mut entries) = (Mat::zeros(size, size), (Vec::new(), Vec::new()));
    let (places, values) = (&mut entries.0, &mut entries.1);
    for (weight, vector) in vectors.filter(|(weight, _)| *weight != 0.0) {
        if dense {
            let (first, root) = (values.len(), weight.sqrt());
            values.resize(first + size, 0.0);
            vector.for_each(|(place, value)| values[first + place] = root * value);
            if values.len() == BLOCK * size {
                add_block(&mut sum, values);
            }
        } else {
            vector.for_each(|(place, value)| {
                places.push(place as u32);
                values.push(value);
            });
            add_outer(&mut sum, weight, places, values);
        }
    }
    add_block(&mut sum, values);
    sum
}

/// Adds the stacked `vectors`, and empties them.
fn add_block(sum: &mut Mat<f64>, vectors: &mut Vec<f64>) {
    let count = vectors.len() / sum.nrows().max(1);
    let (block, whole) =
        (MatRef::from_column_major_slice(vectors, sum.nrows(), count), BlockStructure::Rectangular);
    matmul(
        sum,
        BlockStructure::TriangularLower,
        Accum::Add,
        block,
        whole,
        block.transpose(),
        whole,
        1.0,
        Par::Seq,
    );
    vectors.clear();
}

/// Adds one vector, and empties it.
fn add_outer(sum: &mut Mat<f64>, weight: f64, places: &mut Vec<u32>, values: &mut Vec<f64>) {
    for (first, (&place, value)) in places.iter().zip(&*values).enumerate() {
        let (column, scaled) = (sum.col_as_slice_mut(place as usize), weight * value);
        for (&other, value) in places[first..].iter().zip(&values[first..]) {
            column[other as usize] += scaled * value;
        }
    }
    places.clear();
    values.clear();
}
