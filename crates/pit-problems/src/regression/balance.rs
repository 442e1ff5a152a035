//! Centring and scaling the columns of a regression, without changing its objective.

use pit_core::support::norm;
use pit_optim::internal::{Centring, Units, Unpenalised};

use super::design::Design;
use crate::data::Csr;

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
    let root = |(bounds, ridge): (&[usize], &f64)| {
        (weight * norm(&columns.values[bounds[0]..bounds[1]])).hypot(ridge.sqrt())
    };
    let roots: Vec<f64> = columns.starts.windows(2).zip(&design.ridge).map(root).collect();
    let (scales, uneven) = Units::scales_for(&roots);
    let (mut columns, offsets, intercept) = match centred {
        Some((columns, offsets, centring)) => (columns, offsets, Some(centring)),
        None if uneven => (design.columns.clone(), design.offsets.clone(), None),
        None => return None,
    };
    for (bounds, scale) in columns.starts.windows(2).zip(&scales) {
        columns.values[bounds[0]..bounds[1]].iter_mut().for_each(|value| *value *= scale);
    }
    let ridge = design.ridge.iter().zip(&scales).map(|(ridge, scale)| ridge * scale * scale);
    let (rows, signed) = (columns.transposed(), design.signed);
    Some((
        Design { rows, columns, offsets, signed, ridge: ridge.collect() },
        Units { scales, intercept },
    ))
}

/// The columns and the targets without their offsets, if any has one. The intercept is column `at`.
fn centred(design: &Design, at: usize, ones: &[f64]) -> Option<(Csr, Vec<f64>, Centring)> {
    let target = centre(design.offsets.iter().copied().enumerate(), ones);
    let mean = |own| if own == at { 0.0 } else { centre(design.columns.row(own), ones) };
    let means: Vec<f64> = (0..design.ridge.len()).map(mean).collect();
    if target == 0.0 && means.iter().all(|&mean| mean == 0.0) {
        return None;
    }
    let mut columns = Csr::from_entries(0, ones.len(), Vec::new());
    for (own, &mean) in means.iter().enumerate() {
        if mean == 0.0 {
            columns.push_row(design.columns.row(own));
        } else {
            let mut full: Vec<f64> = ones.iter().map(|one| -mean * one).collect();
            design.columns.row(own).for_each(|(row, value)| full[row] += value);
            columns.push_row(full.into_iter().enumerate());
        }
    }
    let offsets = design.offsets.iter().zip(ones).map(|(offset, one)| offset - target * one);
    Some((columns, offsets.collect(), Centring { at, means, target }))
}

/// The multiple of `ones` to take from a column with these nonzero `entries`, or zero.
///
/// Only a column whose mean exceeds its spread is centred. It must be more than half full, so sparse
/// data stays sparse. The centre is the entry nearest the mean, which leaves a constant column empty.
fn centre(entries: impl Iterator<Item = (usize, f64)> + Clone, ones: &[f64]) -> f64 {
    let ratios = entries.map(|(row, value)| value / ones[row]);
    let count = ones.len() as f64;
    let mean: f64 = ratios.clone().map(|ratio| ratio / count).sum();
    let relative_squares: f64 = ratios.clone().map(|ratio| (ratio / mean).powi(2)).sum();
    if relative_squares < 2.0 * count {
        ratios.min_by(|a, b| (a - mean).abs().total_cmp(&(b - mean).abs())).unwrap_or(0.0)
    } else {
        0.0
    }
}
