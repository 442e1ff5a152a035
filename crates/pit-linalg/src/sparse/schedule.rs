//! Triangular solves for a factor with short columns, as one flat list of updates.
//!
//! Column by column, such a solve spends its time on mispredicted branches and on waiting for the
//! entry before. Here independent columns take turns, and the fill-reducing order is folded into
//! the indices.

use std::sync::Arc;

use faer::sparse::linalg::cholesky::{SymbolicCholesky, SymbolicCholeskyRaw};

use crate::curvature::Factor;

/// With more entries than this for each unknown, the columns are long enough as they are.
const SHORT: usize = 6;

pub(super) struct Schedule {
    /// The (row, column) of each entry below the diagonal, as coordinates.
    updates: Vec<[u32; 2]>,
    /// Where each of them, and its column's diagonal, stand among the factor's values.
    sources: Vec<[u32; 2]>,
    /// Where each coordinate's diagonal stands.
    diagonals: Vec<u32>,
}

impl Schedule {
    pub(super) fn new(symbolic: &SymbolicCholesky<u32>) -> Option<Self> {
        let (SymbolicCholeskyRaw::Simplicial(pattern), n) = (symbolic.raw(), symbolic.nrows())
        else {
            return None;
        };
        if symbolic.len_val() > SHORT * n {
            return None;
        }
        let (starts, rows, coordinates) =
            (pattern.col_ptr(), pattern.row_idx(), symbolic.perm()?.arrays().0);
        let (mut heights, mut diagonals, mut entries) = (vec![0; n], vec![0; n], Vec::new());
        for column in 0..n {
            // The diagonal stands first in its column.
            let diagonal = starts[column];
            diagonals[coordinates[column] as usize] = diagonal;
            for at in diagonal + 1..starts[column + 1] {
                let row = rows[at as usize] as usize;
                heights[row] = heights[row].max(heights[column] + 1);
                entries.push((
                    (heights[column], at - diagonal),
                    [coordinates[row], coordinates[column]],
                    [at, diagonal],
                ));
            }
        }
        entries.sort_unstable();
        let (updates, sources) =
            entries.into_iter().map(|(_, update, source)| (update, source)).unzip();
        Some(Self { updates, sources, diagonals })
    }

    /// `LLᵀ` from its `values`, as a unit triangle and the inverse of a diagonal.
    pub(super) fn factor(self: &Arc<Self>, values: &[f64]) -> Box<dyn Factor> {
        Box::new(Scheduled {
            multipliers: self
                .sources
                .iter()
                .map(|&[at, diagonal]| values[at as usize] / values[diagonal as usize])
                .collect(),
            scales: self.diagonals.iter().map(|&at| values[at as usize].powi(-2)).collect(),
            schedule: self.clone(),
        })
    }
}

struct Scheduled {
    schedule: Arc<Schedule>,
    multipliers: Vec<f64>,
    scales: Vec<f64>,
}

impl Factor for Scheduled {
    fn solve(&self, vectors: &mut [f64]) {
        let updates = || self.schedule.updates.iter().zip(&self.multipliers);
        for vector in vectors.chunks_exact_mut(self.scales.len()) {
            for (&[row, column], multiplier) in updates() {
                vector[row as usize] -= multiplier * vector[column as usize];
            }
            vector.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
            for (&[row, column], multiplier) in updates().rev() {
                vector[column as usize] -= multiplier * vector[row as usize];
            }
        }
    }
}
