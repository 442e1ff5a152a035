//! Centring and scaling the columns of a regression, without changing its objective.

use pit_core::support::norm;
use pit_linalg::internal::Csr;
use pit_optim::structure::{Centring, Units, Unpenalised};

use super::design::Design;

/// The design in balanced unknowns, unless it is balanced already. The loss curves by `steepest` at most.
pub(super) fn balanced(
    design: &Design,
    steepest: f64,
    unpenalised: Unpenalised<'_>,
) -> Option<(Design, Units)> {
    let intercept = design.intercept(unpenalised);
    let centred = intercept.and_then(|(at, ones)| centred(design, at, ones));
    let columns = centred.as_ref().map_or(&design.columns, |(columns, ..)| columns);
    let weight = (steepest / design.offsets.len() as f64).sqrt();
    let share_roots: Vec<f64> = design.shares.iter().map(|share| share.sqrt()).collect();
    let mut weighted = Vec::new();
    let root = |(at, ridge): (usize, &f64)| {
        weighted.clear();
        weighted.extend(columns.row(at).map(|(row, value)| share_roots[row] * value));
        let root = weight * norm(&weighted);
        if *ridge > 0.0 { root.hypot(ridge.sqrt()) } else { root }
    };
    let roots: Vec<f64> = design.ridge.iter().enumerate().map(root).collect();
    let (scales, uneven) = Units::scales_for(&roots);
    if centred.is_none() && !uneven {
        return None;
    }
    let (rows, columns) = rayon::join(
        || {
            let rows =
                centred.as_ref().map_or_else(|| design.rows.clone(), |_| columns.transposed());
            rows.mapped(|_, at, value| value * scales[at])
        },
        || columns.clone().mapped(|at, _, value| value * scales[at]),
    );
    let (offsets, intercepts) = match centred {
        Some((_, offsets, centring)) => (offsets, vec![centring]),
        None => (design.offsets.clone(), Vec::new()),
    };
    let ridge =
        design.ridge.iter().zip(&scales).map(|(ridge, scale)| ridge * scale * scale).collect();
    let (signed, shares) = (design.signed, design.shares.clone());
    Some((
        Design {
            has_intercept: design.has_intercept,
            rows,
            columns,
            offsets,
            signed,
            shares,
            ridge,
        },
        Units::new(scales, intercepts),
    ))
}

/// The columns and the targets without their offsets, if any has one. The intercept is column `at`.
fn centred(design: &Design, at: usize, ones: &[f64]) -> Option<(Csr, Vec<f64>, Centring)> {
    let target = centre(design.offsets.iter().copied().enumerate(), ones, &design.shares);
    let mean = |column| {
        if column == at { 0.0 } else { centre(design.columns.row(column), ones, &design.shares) }
    };
    let means: Vec<f64> = (0..design.ridge.len()).map(mean).collect();
    if target == 0.0 && means.iter().all(|&mean| mean == 0.0) {
        return None;
    }
    let mut columns = Csr::with_room(ones.len(), design.columns.values.len());
    for (column, &mean) in means.iter().enumerate() {
        if mean == 0.0 {
            columns.push_row(design.columns.row(column));
        } else {
            let mut full: Vec<f64> = ones.iter().map(|one| -mean * one).collect();
            design.columns.row(column).for_each(|(row, value)| full[row] += value);
            columns.push_row(full.into_iter().enumerate());
        }
    }
    let offsets = design.offsets.iter().zip(ones).map(|(offset, one)| offset - target * one);
    Some((columns, offsets.collect(), Centring::new(at, means, target)))
}

/// The multiple of `ones` to take from a column with these nonzero `entries`, or zero.
///
/// Only a column whose mean exceeds its spread is centred. Without weights it must be more than half full,
/// so sparse data stays sparse. The centre is the entry nearest the mean, which leaves a constant column empty.
fn centre(
    entries: impl Iterator<Item = (usize, f64)> + Clone,
    ones: &[f64],
    shares: &[f64],
) -> f64 {
    let ratios = entries.map(|(row, value)| (shares[row], value / ones[row]));
    let count = ones.len() as f64;
    let mean: f64 = ratios.clone().map(|(share, ratio)| share * (ratio / count)).sum();
    let relative_squares: f64 =
        ratios.clone().map(|(share, ratio)| share * (ratio / mean).powi(2)).sum();
    let nearer = |a: &f64, b: &f64| (a - mean).abs().total_cmp(&(b - mean).abs());
    if relative_squares < 2.0 * count {
        ratios.map(|(_, ratio)| ratio).min_by(nearer).unwrap_or(0.0)
    } else {
        0.0
    }
}
