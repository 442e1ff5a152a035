//! The Hessian `XᵀWX + ridge` of a regression. It is factored on the smaller side of the data: by
//! the free unknowns or, through the Woodbury identity, by the samples.

use std::sync::{Arc, OnceLock};

use faer::Mat;
use pit_core::support::Scratch;
use pit_linalg::internal::{
    Cholesky, Csr, Eigenbasis, Restricted, Symmetric, free_list, outer_sum, outer_sum_of_rows,
};
use pit_optim::{Costs, Curvature, Factor, FactorError, Modes};

use super::design::Design;
use crate::costs::{
    CHEAP_GRAM_FACTOR, CHOLESKY_SPEED, DENSE_GRAM_SHARE, GRADIENTS_PER_GRAM_FACTOR, GRAM_SPEED,
    LARGEST_GRAM, LARGEST_WHOLE_GRAM, SMALLEST_DENSE_GRAM,
};

pub(super) struct WeightedGram {
    design: Arc<Design>,
    pub(super) weights: Vec<f64>,
    gram: OnceLock<Symmetric>,
    /// `X diag(penalised) Xᵀ`, lower triangle, for wide data.
    outer: OnceLock<Mat<f64>>,
}

/// The time of a dense Cholesky factorisation, in sparse multiplications.
pub(super) fn cholesky_cost(size: usize) -> f64 {
    (size as f64).powi(3) / CHOLESKY_SPEED
}

impl WeightedGram {
    pub(super) fn new(design: Arc<Design>, weights: Vec<f64>) -> Self {
        Self { design, weights, gram: OnceLock::new(), outer: OnceLock::new() }
    }

    fn unknowns(&self) -> usize {
        self.design.ridge.len()
    }

    fn gradient_cost(&self) -> f64 {
        (2 * self.design.rows.values.len() + self.weights.len() + self.unknowns()) as f64
    }

    /// Whether outer products of vectors of this `size` are taken as dense ones.
    fn is_dense(&self, size: usize) -> bool {
        let entries = self.design.rows.values.len();
        size >= SMALLEST_DENSE_GRAM
            && DENSE_GRAM_SHARE * entries >= self.unknowns() * self.weights.len()
    }

    /// The time of the outer products of these `rows` of the `matrix`, in sparse multiplications.
    fn outer_cost(&self, matrix: &Csr, rows: impl ExactSizeIterator<Item = usize>) -> f64 {
        if self.is_dense(matrix.width) {
            let size = matrix.width as f64;
            return rows.len() as f64 * size * (1.0 + 0.5 * size / GRAM_SPEED);
        }
        rows.map(|row| 0.5 * (matrix.length(row) as f64).powi(2)).sum()
    }

    /// The lower triangle of the Hessian on the `kept` unknowns.
    pub(super) fn restricted(&self, kept: &[usize]) -> Mat<f64> {
        let samples = self.design.columns.rows_at(kept).transposed();
        outer_sum_of_rows(&samples, &self.weights, self.is_dense(kept.len()))
    }

    pub(super) fn gram(&self) -> &Symmetric {
        self.gram.get_or_init(|| {
            let n = self.unknowns();
            let mut gram = outer_sum_of_rows(&self.design.rows, &self.weights, self.is_dense(n));
            for column in 0..n {
                gram[(column, column)] += self.design.ridge[column];
                (0..column).for_each(|row| gram[(row, column)] = gram[(column, row)]);
            }
            Symmetric(gram)
        })
    }

    fn is_tall(&self, limit: usize) -> bool {
        self.unknowns() <= limit.min(self.weights.len().max(LARGEST_WHOLE_GRAM / 8))
    }

    /// `(D + t ZᵀZ)⁻¹ = D⁻¹ − t D⁻¹Zᵀ(I + t Z D⁻¹Zᵀ)⁻¹ Z D⁻¹`, with `Z = √W X` on the kept columns.
    fn woodbury(&self, length: f64, kept: &[usize]) -> Result<Box<dyn Factor>, FactorError> {
        let (design, samples) = (&self.design, self.weights.len());
        let mut inverse = vec![0.0; self.unknowns()];
        kept.iter().for_each(|&at| inverse[at] = 1.0 / (1.0 + length * design.ridge[at]));
        // If all unknowns but the last share their ridge, one sum of theirs serves every length.
        let (&last, others) = kept.split_last().ok_or(FactorError::TooLarge)?;
        let uniform = others.iter().all(|&at| design.ridge[at] == design.ridge[kept[0]]);
        let share = |at: usize| if uniform { 1.0 } else { inverse[at] / inverse[kept[0]] };
        let sum = || {
            outer_sum(
                samples,
                self.is_dense(samples),
                others.iter().map(|&at| (share(at), design.columns.row(at))),
            )
        };
        let partial = (kept.len() < self.unknowns() || !uniform).then(sum);
        let shared = partial.as_ref().unwrap_or_else(|| self.outer.get_or_init(sum));
        let mut column = vec![0.0; samples];
        design.columns.row(last).for_each(|(row, value)| column[row] = value);
        let roots: Vec<f64> = self.weights.iter().map(|weight| (length * weight).sqrt()).collect();
        let entry = |i: usize, j: usize| {
            roots[i]
                * roots[j]
                * (inverse[kept[0]] * shared[(i, j)] + inverse[last] * column[i] * column[j])
        };
        let inner = Cholesky::shifted(samples, 1.0, entry)?;
        Ok(Box::new(Woodbury { design: design.clone(), inverse, roots, inner }))
    }
}

impl Curvature for WeightedGram {
    fn apply(&self, vector: &[f64], product: &mut [f64]) {
        if self.is_tall(LARGEST_WHOLE_GRAM)
            && self.unknowns().pow(2) as f64 <= 4.0 * self.gradient_cost()
        {
            return self.gram().apply(vector, product);
        }
        self.design.weighted_product(&self.weights, vector, product);
    }

    fn factor(&self, length: f64, free: Option<&[bool]>) -> Result<Box<dyn Factor>, FactorError> {
        let (kept, samples) = (free_list(self.unknowns(), free), self.weights.len());
        let size = kept.len();
        let factor = if self.is_tall(if free.is_some() { LARGEST_WHOLE_GRAM } else { LARGEST_GRAM })
        {
            let gram = &self.gram().0;
            Cholesky::of_part(gram, &kept, length)?
        } else {
            let forming = self.outer_cost(&self.design.columns, kept.iter().copied());
            let budget = free.map_or(f64::INFINITY, |_| {
                CHEAP_GRAM_FACTOR.max(GRADIENTS_PER_GRAM_FACTOR * self.gradient_cost())
            });
            if size.min(samples) > LARGEST_GRAM
                || forming + cholesky_cost(size.min(samples)) > budget
            {
                return Err(FactorError::TooLarge);
            }
            if size > samples {
                return self.woodbury(length, &kept);
            }
            let gram = self.restricted(&kept);
            let ridge = |i: usize, j: usize| if i == j { self.design.ridge[kept[i]] } else { 0.0 };
            Cholesky::shifted(size, length, |i, j| gram[(i, j)] + ridge(i, j))?
        };
        Ok(Restricted::boxed(factor, kept, self.unknowns()))
    }

    fn costs(&self) -> Costs {
        let (tall, design) = (self.is_tall(LARGEST_GRAM), &self.design);
        let (size, vectors) = if tall {
            (self.unknowns(), &design.rows)
        } else {
            (self.weights.len(), &design.columns)
        };
        let mut costs = Costs::default();
        costs.bytes =
            if size <= LARGEST_GRAM { 8 * (size * size + self.unknowns()) } else { usize::MAX };
        costs.factor = (self.outer_cost(vectors, 0..vectors.rows()) + cholesky_cost(size))
            / self.gradient_cost();
        costs.solve = f64::from(!tall) + (size as f64).powi(2) / (2.0 * self.gradient_cost());
        costs.refactors = true;
        costs
    }

    fn modes(&self, free: Option<&[bool]>) -> Option<Box<dyn Modes>> {
        Eigenbasis::of(self, self.unknowns(), free)
    }
}

struct Woodbury {
    design: Arc<Design>,
    /// `D⁻¹`, and zero for a held unknown.
    inverse: Vec<f64>,
    /// `√(tW)`.
    roots: Vec<f64>,
    inner: Cholesky,
}

impl Factor for Woodbury {
    fn solve(&self, vectors: &mut [f64]) {
        let times = |values: &mut [f64], by: &[f64]| {
            values.iter_mut().zip(by).for_each(|(value, by)| *value *= by)
        };
        let mut per_sample = Scratch::new(self.roots.len());
        for vector in vectors.chunks_exact_mut(self.inverse.len()) {
            let mut scaled = Scratch::copy_of(vector);
            times(&mut scaled, &self.inverse);
            self.design.columns.apply_transposed(&scaled, &mut per_sample);
            times(&mut per_sample, &self.roots);
            self.inner.solve(&mut per_sample);
            times(&mut per_sample, &self.roots);
            for (at, value) in
                vector.iter_mut().enumerate().filter(|(at, _)| self.inverse[*at] != 0.0)
            {
                *value = self.inverse[at]
                    * (*value - self.design.columns.row_times_fast(at, &per_sample));
            }
        }
    }
}
