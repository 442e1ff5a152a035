//! Orders of rows that suit the sliced kernel: sorted by length within runs (Kreutzer et al., SIAM J. Sci. Comput. 36,
//! 2014).

use std::cmp::Reverse;

use pit_linalg::internal::Csr;

/// Rows are sorted by length within runs this long: enough to even out the slices, and short enough
/// that a run's neighbours stay in the first-level cache.
const RUN: usize = 64;

/// Longest rows first, so that the rows of a slice need little padding.
pub(crate) fn by_length(matrix: &Csr) -> Vec<u32> {
    let mut order: Vec<u32> = (0..matrix.rows() as u32).collect();
    order.sort_by_key(|&row| Reverse(matrix.length(row as usize)));
    order
}

/// Keeps coupled rows of a symmetric matrix close, by a depth-first walk: trees, the usual shape of
/// networks, then come branch by branch.
pub(super) fn for_locality(matrix: &Csr) -> Vec<u32> {
    let mut order = Vec::with_capacity(matrix.rows());
    let mut seen = vec![false; matrix.rows()];
    let mut pending = Vec::new();
    for root in by_length(matrix).into_iter().rev() {
        if !std::mem::replace(&mut seen[root as usize], true) {
            pending.push(root);
        }
        while let Some(row) = pending.pop() {
            order.push(row);
            let new = matrix
                .row(row as usize)
                .filter(|&(column, _)| !std::mem::replace(&mut seen[column], true));
            pending.extend(new.map(|(column, _)| column as u32));
        }
    }
    for run in order.chunks_mut(RUN) {
        run.sort_by_key(|&row| Reverse(matrix.length(row as usize)));
    }
    order
}

/// Where each row stands in `order`.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
    places
}
