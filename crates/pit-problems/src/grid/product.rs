//! The product with the Laplacian, line by line.

use pit_linalg::internal::each_part;

use super::uniform::Grid;

/// The plain product `Au`.
pub(super) fn apply_laplacian(grid: &Grid, vector: &[f64], product: &mut [f64]) {
    with_laplacian(grid, vector, product, |_, _| {});
}

/// The same, with `finish(first point, line)` on each line of the product while that is in the cache.
pub(super) fn with_laplacian(
    grid: &Grid,
    vector: &[f64],
    product: &mut [f64],
    finish: impl Fn(usize, &mut [f64]) + Sync,
) {
    let zeros = vec![0.0; if grid.axes > 1 { grid.side } else { 0 }];
    each_part(
        product,
        grid.side,
        #[inline(always)]
        |first, part| {
            for (number, line) in (first / grid.side..).zip(part.chunks_exact_mut(grid.side)) {
                match grid.axes {
                    1 => one_line::<0>(grid, vector, &zeros, number, line),
                    2 => one_line::<2>(grid, vector, &zeros, number, line),
                    _ => one_line::<4>(grid, vector, &zeros, number, line),
                }
                finish(number * grid.side, line);
            }
        },
    );
}

/// `K` counts a point's neighbours outside its own line.
#[inline(always)]
fn one_line<const K: usize>(
    grid: &Grid,
    vector: &[f64],
    zeros: &[f64],
    number: usize,
    line: &mut [f64],
) {
    let (side, weight) = (grid.side, grid.spacing().powi(-2));
    let (centre, line) = (&vector[number * side..][..side], &mut line[..side]);
    let mut others = [centre; K];
    for (k, other) in others.iter_mut().enumerate() {
        let (stride, place) = if k < 2 { (1, number % side) } else { (side, number / side) };
        let values = match k % 2 {
            0 if place > 0 => &vector[(number - stride) * side..],
            1 if place + 1 < side => &vector[(number + stride) * side..],
            _ => zeros,
        };
        *other = &values[..side];
    }
    let entry = |at: usize, left: f64, right: f64| {
        let along = (K + 2) as f64 * centre[at] - left - right;
        others.iter().fold(along, |sum, other| sum - other[at]) * weight
    };
    for at in 1..side - 1 {
        line[at] = entry(at, centre[at - 1], centre[at + 1]);
    }
    line[0] = entry(0, 0.0, centre.get(1).copied().unwrap_or(0.0));
    if side > 1 {
        line[side - 1] = entry(side - 1, centre[side - 2], 0.0);
    }
}
