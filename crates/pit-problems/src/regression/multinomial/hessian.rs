//! The Hessian `Σ (diag p − ppᵀ) ⊗ xxᵀ + ridge`.

use faer::Mat;
use pit_core::support::{Scratch, add_scaled};
use pit_linalg::internal::{Cholesky, Restricted, divide_by_diagonal, free_list, outer_sum};
use pit_optim::structure::{LinearOperator, Preconditioned};
use pit_optim::{Costs, Curvature, Factor, FactorError};

use super::models::{Models, Softmax};
use crate::costs::{DENSE_GRAM_SHARE, GRAM_SPEED, LARGEST_GRAM};
use crate::regression::hessian::{WeightedGram, cholesky_cost};

pub(super) struct SoftmaxHessian {
    models: Models,
    softmax: Softmax,
}

impl SoftmaxHessian {
    pub(super) fn at(models: &Models, point: &[f64]) -> Self {
        Self { softmax: Softmax::of(&models.scores(point)), models: models.clone() }
    }

    fn entries(&self) -> usize {
        self.models.iter().map(|(design, _)| design.rows.values.len()).sum()
    }

    fn is_dense(&self) -> bool {
        DENSE_GRAM_SHARE * self.entries() >= self.models.unknowns() * self.softmax.favourites.len()
    }

    /// The lower triangle on the `kept` unknowns.
    fn restricted(&self, kept: &[usize]) -> Mat<f64> {
        let mut places = vec![None; self.models.unknowns()];
        kept.iter().enumerate().for_each(|(place, &at)| places[at] = Some(place));
        let weighted_row = |row: usize| {
            let (places, classes) = (&places, self.models.iter().zip(&self.softmax.probabilities));
            let entries = classes.flat_map(move |((design, unknowns), probabilities)| {
                let placed = move |(at, value)| {
                    Some((places[unknowns.start + at]?, probabilities[row] * value))
                };
                design.rows.row(row).filter_map(placed)
            });
            (self.models.first().mean_of(row, 1.0), entries)
        };
        let rows = (0..self.softmax.favourites.len()).map(weighted_row);
        let mut matrix = -outer_sum(kept.len(), self.is_dense(), rows);
        // As a difference, a class's own block would cancel where that class is nearly certain.
        for (class, (design, unknowns)) in self.models.iter().enumerate() {
            let [from, to] =
                [unknowns.start, unknowns.end].map(|end| kept.partition_point(|&at| at < end));
            let columns: Vec<usize> = kept[from..to].iter().map(|at| at - unknowns.start).collect();
            let gram = WeightedGram::new(design.clone(), self.softmax.curvatures(class, design));
            let mut block = matrix.submatrix_mut(from, from, to - from, to - from);
            block.copy_from_triangular_lower(gram.restricted(&columns));
            columns
                .iter()
                .enumerate()
                .for_each(|(place, &at)| block[(place, place)] += design.ridge[at]);
        }
        matrix
    }

    pub(super) fn on_face(self, free: &[bool]) -> OnFace {
        let mut diagonal = Vec::new();
        for (class, (design, unknowns)) in self.models.iter().enumerate() {
            let weights = self.softmax.curvatures(class, design);
            let entry = |(at, &free)| if free { design.curvature(at, &weights) } else { 0.0 };
            diagonal.extend(free[unknowns].iter().enumerate().map(entry));
        }
        OnFace { whole: self, free: free.to_vec(), diagonal }
    }
}

impl Curvature for SoftmaxHessian {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        let Softmax { probabilities, favourites } = &self.softmax;
        let mut moves: Vec<Scratch> =
            probabilities.iter().map(|row| Scratch::new(row.len())).collect();
        for ((design, unknowns), moves) in self.models.iter().zip(&mut moves) {
            design.columns.apply_transposed(&vector[unknowns], moves);
        }
        // Measured from the favourite's, the moves lose no digits where it is nearly certain.
        let base: Vec<f64> =
            favourites.iter().enumerate().map(|(row, favourite)| moves[favourite.0][row]).collect();
        let mut means = Scratch::zeros(base.len());
        for (moves, probabilities) in moves.iter_mut().zip(probabilities) {
            add_scaled(moves, -1.0, &base);
            (0..base.len()).for_each(|row| means[row] += probabilities[row] * moves[row]);
        }
        for (((design, unknowns), moves), probabilities) in
            self.models.iter().zip(&mut moves).zip(probabilities)
        {
            for (row, value) in moves.iter_mut().enumerate() {
                *value = design.mean_of(row, probabilities[row] * (*value - means[row]));
            }
            design.pull_back(moves, &vector[unknowns.clone()], &mut product[unknowns]);
        }
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let kept = free_list(self.models.unknowns(), free);
        if kept.len() > LARGEST_GRAM {
            return Err(FactorError::TooLarge);
        }
        let matrix = self.restricted(&kept);
        let factor = Cholesky::shifted(kept.len(), length, |i, j| matrix[(i, j)])?;
        Ok(Restricted::boxed(factor, kept, self.models.unknowns()))
    }

    fn costs(&self) -> Costs {
        let (size, rows) = (self.models.unknowns(), self.softmax.favourites.len());
        let (entries, square) = (self.entries() as f64, (size as f64).powi(2));
        let gradient = 2.0 * entries + (size + rows * self.softmax.probabilities.len()) as f64;
        let forming = if self.is_dense() {
            rows as f64 * square / GRAM_SPEED
        } else {
            entries * entries / rows as f64
        };
        let mut costs = Costs::default();
        costs.bytes = if size <= LARGEST_GRAM { 8 * size * size } else { usize::MAX };
        costs.factor = (0.5 * forming + cholesky_cost(size)) / gradient;
        costs.solve = 0.5 * square / gradient;
        costs.refactors = true;
        costs
    }
}

pub(super) struct OnFace {
    whole: SoftmaxHessian,
    free: Vec<bool>,
    diagonal: Vec<f64>,
}

impl LinearOperator for OnFace {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        self.whole.apply(vector, product);
        product
            .iter_mut()
            .zip(&self.free)
            .filter(|entry| !entry.1)
            .for_each(|entry| *entry.0 = 0.0);
    }
}

impl Preconditioned for OnFace {
    fn precondition(&self, residual: &[f64], solution: &mut [f64]) {
        divide_by_diagonal(&self.diagonal, residual, solution);
    }

    fn diagonal(&self) -> Vec<f64> {
        self.diagonal.clone()
    }

    fn cost(&self) -> f64 {
        1.0
    }
}
