//! A regression column by column: coordinate descent on a quadratic model (Friedman, Hastie and Tibshirani, J. Stat.
//! Softw. 33, 2010), and the Hessian on a few columns.

use pit_core::support::Scratch;
use pit_linalg::internal::{divide_by_diagonal, free_list};
use pit_optim::prox::{Piece, Separable};
use pit_optim::structure::{LinearOperator, Preconditioned};

use super::design::Design;
use super::loss::Loss;

/// Coordinate descent on a quadratic model of the loss at `point`, so many `times`.
pub(super) fn sweep(
    design: &Design,
    loss: impl Loss,
    point: &mut [f64],
    pieces: &Separable,
    times: usize,
) {
    let mut slopes = design.margins(point);
    let mut weights = Scratch::new(slopes.len());
    for (row, (margin, weight)) in slopes.iter_mut().zip(&mut *weights).enumerate() {
        let (slope, curvature) = loss.model(*margin);
        (*margin, *weight) = (design.mean_of(row, slope), design.mean_of(row, curvature));
    }
    sweep_model(design, (&mut slopes, &weights), point, |at| pieces.piece(at), times);
}

/// The same for a model with these slopes and curvatures of the samples. After the first time it passes
/// over the columns at rest.
pub(super) fn sweep_model(
    design: &Design,
    (slopes, weights): (&mut [f64], &[f64]),
    point: &mut [f64],
    piece: impl Fn(usize) -> Piece,
    times: usize,
) {
    let columns = &design.columns;
    let mut moving: Vec<(usize, Option<f64>)> = (0..point.len()).map(|at| (at, None)).collect();
    for _ in 0..times {
        moving.retain_mut(|(at, curvature)| {
            let (at, piece, old) = (*at, piece(*at), point[*at]);
            let slope = columns.row_times_fast(at, slopes) + design.ridge[at] * old;
            if piece.holds(old, slope) {
                return false;
            }
            let curvature = *curvature.get_or_insert_with(|| design.curvature(at, weights));
            let new = piece.scaled(curvature.recip()).prox(old - slope / curvature);
            if new.is_finite() && new != old {
                point[at] = new;
                columns
                    .row(at)
                    .for_each(|(row, value)| slopes[row] += (new - old) * weights[row] * value);
            }
            true
        });
    }
}

/// `XᵀWX + ridge` on the free columns, whose products cost only their own entries.
pub(super) struct FreeColumns<'a> {
    design: &'a Design,
    weights: Vec<f64>,
    kept: Vec<usize>,
    diagonal: Vec<f64>,
}

impl<'a> FreeColumns<'a> {
    pub(super) fn new(design: &'a Design, weights: Vec<f64>, free: &[bool]) -> Self {
        let (kept, mut diagonal) = (free_list(free.len(), Some(free)), vec![0.0; free.len()]);
        kept.iter().for_each(|&at| diagonal[at] = design.curvature(at, &weights));
        Self { design, weights, kept, diagonal }
    }
}

impl LinearOperator for FreeColumns<'_> {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let (columns, mut weighted) = (&self.design.columns, Scratch::zeros(self.weights.len()));
        self.kept.iter().for_each(|&at| columns.add_row(at, vector[at], &mut weighted));
        weighted.iter_mut().zip(&self.weights).for_each(|(value, weight)| *value *= weight);
        product.fill(0.0);
        for &at in &self.kept {
            product[at] =
                columns.row_times_fast(at, &weighted) + self.design.ridge[at] * vector[at];
        }
    }
}

impl Preconditioned for FreeColumns<'_> {
    fn precondition(&self, residual: &[f64], solution: &mut [f64]) {
        divide_by_diagonal(&self.diagonal, residual, solution);
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn cost(&self) -> f64 {
        let columns = &self.design.columns;
        let entries: usize = self.kept.iter().map(|&at| columns.length(at)).sum();
        (entries + self.weights.len()) as f64 / (columns.values.len() + self.weights.len()) as f64
    }
}
