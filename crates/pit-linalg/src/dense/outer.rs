//! Sums of outer products, such as a Gram matrix.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

use crate::csr::Csr;

/// Vectors in one product of matrices: enough for its full speed, and few enough to stay in the cache.
const BLOCK: usize = 128;

/// The lower triangle of `Σ weight · vvᵀ`, over vectors whose entries come with ascending places. If they
/// are `dense`, blocks of them are multiplied as matrices.
pub fn outer_sum<V: Iterator<Item = (usize, f64)>>(
    size: usize,
    dense: bool,
    vectors: impl Iterator<Item = (f64, V)>,
) -> Mat<f64> {
    let (mut sum, mut entries) = (Mat::zeros(size, size), (Vec::new(), Vec::new()));
    let values = &mut Vec::new();
    for (weight, vector) in vectors.filter(|(weight, _)| *weight != 0.0) {
        if dense {
            let (first, root) = (values.len(), weight.sqrt());
            values.resize(first + size, 0.0);
            vector.for_each(|(place, value)| values[first + place] = root * value);
            if values.len() == BLOCK * size {
                add_block(&mut sum, values);
            }
        } else {
            entries.extend(vector.map(|(place, value)| (place as u32, value)));
            add_outer(&mut sum, weight, &entries.0, &entries.1);
            entries.0.clear();
            entries.1.clear();
        }
    }
    add_block(&mut sum, values);
    sum
}

/// The same over the rows of a `matrix`, which need no copy if they are sparse.
pub fn outer_sum_of_rows(matrix: &Csr, weights: &[f64], dense: bool) -> Mat<f64> {
    let rows = weights.iter().copied().enumerate();
    if dense {
        return outer_sum(matrix.width, true, rows.map(|(row, weight)| (weight, matrix.row(row))));
    }
    let mut sum = Mat::zeros(matrix.width, matrix.width);
    for (row, weight) in rows {
        let range = matrix.starts[row]..matrix.starts[row + 1];
        add_outer(&mut sum, weight, &matrix.columns[range.clone()], &matrix.values[range]);
    }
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

fn add_outer(sum: &mut Mat<f64>, weight: f64, places: &[u32], values: &[f64]) {
    for (first, (&place, value)) in places.iter().zip(values).enumerate() {
        let (column, scaled) = (sum.col_as_slice_mut(place as usize), weight * value);
        let ((places, last_places), (values, last_values)) =
            (places[first..].as_chunks::<4>(), values[first..].as_chunks::<4>());
        // The places differ, so four loads need not wait for each other's stores.
        for (places, values) in places.iter().zip(values) {
            let sums: [f64; 4] =
                std::array::from_fn(|k| column[places[k] as usize] + scaled * values[k]);
            places.iter().zip(sums).for_each(|(&other, sum)| column[other as usize] = sum);
        }
        for (&other, value) in last_places.iter().zip(last_values) {
            column[other as usize] += scaled * value;
        }
    }
}
