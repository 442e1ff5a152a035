//! Least squares and Huber's loss as quadratic programs.

use std::sync::Arc;

use pit_linalg::internal::Csr;
use pit_optim::structure::QuadraticForm;
use pit_optim::{Curvature, LinearMap};

use super::design::Design;
use super::hessian::WeightedGram;

/// A sparse Gram matrix is used if it has at most this many times the entries of the data.
const FILL: usize = 8;

/// The Gram matrix, which is formed only if its entries are asked for.
struct Gram(Arc<WeightedGram>, usize);

impl LinearMap for Gram {
    fn shape(&self) -> (usize, usize) {
        (self.1, self.1)
    }

    fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply(vector, product);
    }

    fn multiply_transposed(&self, vector: &[f64], product: &mut [f64]) {
        self.0.apply(vector, product);
    }

    fn append_row(&self, row: usize, entries: &mut Vec<(usize, f64)>) -> bool {
        entries.extend(self.0.gram().0.col_as_slice(row).iter().copied().enumerate());
        true
    }
}

/// For a loss that is `r²/2` up to the `threshold`, and linear beyond.
pub(super) fn of(
    design: &Design,
    gram: &Arc<WeightedGram>,
    threshold: f64,
) -> QuadraticForm<'static> {
    let (rows, unknowns, weights) = (&design.rows, design.ridge.len(), &gram.weights);
    let products: usize = (0..rows.rows()).map(|row| rows.length(row).pow(2)).sum();
    let (is_tall, is_sparse) =
        (unknowns.pow(2) <= rows.values.len(), products <= FILL * rows.values.len());
    if threshold.is_finite() || !(is_tall || is_sparse) {
        return with_residuals(design, weights, threshold);
    }
    let pulls =
        Vec::from_iter(design.offsets.iter().zip(weights).map(|(offset, weight)| -offset * weight));
    let mut linear = vec![0.0; unknowns];
    rows.apply_transposed(&pulls, &mut linear);
    if is_tall {
        return QuadraticForm::new(Gram(gram.clone(), unknowns), linear);
    }
    let mut entries =
        Vec::from_iter(design.ridge.iter().enumerate().map(|(at, &ridge)| (at, at, ridge)));
    for (row, column, value) in rows.entries() {
        entries.extend(
            rows.row(row).map(|(other, factor)| (column, other, weights[row] * (value * factor))),
        );
    }
    QuadraticForm::new(Csr::from_entries(unknowns, unknowns, entries), linear)
}

/// Each residual is an unknown whose square counts, plus one for any excess over the `threshold`, whose magnitude does.
fn with_residuals(design: &Design, weights: &[f64], threshold: f64) -> QuadraticForm<'static> {
    let (unknowns, samples) = (design.ridge.len(), weights.len());
    let parts = if threshold.is_finite() { 2 } else { 1 };
    let size = unknowns + parts * samples;
    let curvatures = design.ridge.iter().chain(weights).enumerate();
    let hessian =
        Csr::from_entries(size, size, curvatures.map(|(at, &value)| (at, at, value)).collect());
    let mut equations = Csr::with_room(size, design.rows.values.len() + parts * samples);
    for row in 0..samples {
        equations.push_row(
            design
                .rows
                .row(row)
                .chain((0..parts).map(|part| (unknowns + part * samples + row, -1.0))),
        );
    }
    let mut form = QuadraticForm::new(hessian, vec![0.0; size]);
    form.weights = vec![0.0; samples];
    form.weights.extend(weights.iter().filter(|_| parts == 2).map(|weight| threshold * weight));
    form.equations = Some((Box::new(equations), design.offsets.clone()));
    form
}
