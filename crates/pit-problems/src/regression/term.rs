//! The smooth term of a regression.

use std::sync::Arc;

use pit_core::support::Scratch;
use pit_optim::prox::Separable;
use pit_optim::{Curvature, Facts, Hessian, Kernel, Samples, Smooth, spectral_radius};

use super::Loss;
use super::hessian::WeightedGram;
use super::kernel::RegressionKernel;
use crate::sparse::{Csr, SparseKernel};

/// What the term, its kernel and its Hessians share.
pub(super) struct Design {
    pub(super) rows: Csr,
    /// The transpose.
    pub(super) columns: Csr,
    /// Subtracted from each prediction to give the margin.
    pub(super) offsets: Vec<f64>,
    pub(super) loss: Loss,
    /// Each unknown's l2 weight.
    pub(super) ridge: Vec<f64>,
}

impl Design {
    fn margin(&self, row: usize, point: &[f64]) -> f64 {
        self.rows.row_times(row, point) - self.offsets[row]
    }

    fn margins<'a>(&'a self, point: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        (0..self.offsets.len()).map(move |row| self.margin(row, point))
    }

    /// `Xᵀ per_sample + ridge · point`.
    pub(super) fn pull_back(&self, per_sample: &[f64], point: &[f64], result: &mut [f64]) {
        self.columns.apply(per_sample, result);
        result
            .iter_mut()
            .zip(point)
            .zip(&self.ridge)
            .for_each(|((sum, value), ridge)| *sum += ridge * value);
    }
}

/// The mean loss plus the l2 term.
pub(super) struct Regression(Arc<Design>);

impl Regression {
    pub(super) fn new(rows: Csr, offsets: Vec<f64>, loss: Loss, ridge: Vec<f64>) -> Self {
        Self(Arc::new(Design { columns: rows.transposed(), rows, offsets, loss, ridge }))
    }

    fn hessian(&self, point: &[f64]) -> WeightedGram {
        let weights =
            self.0.margins(point).map(|margin| self.0.loss.curvature(margin) / self.count() as f64);
        WeightedGram::new(self.0.clone(), weights.collect())
    }
}

impl Smooth for Regression {
    fn dimension(&self) -> usize {
        self.0.ridge.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let losses: f64 = self.0.margins(point).map(|margin| self.0.loss.value(margin)).sum();
        let ridge: f64 =
            point.iter().zip(&self.0.ridge).map(|(value, ridge)| ridge * value * value).sum();
        losses / self.count() as f64 + 0.5 * ridge
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let mut slopes = Scratch::new(self.count());
        for (slope, margin) in slopes.iter_mut().zip(self.0.margins(point)) {
            *slope = self.0.loss.slope(margin) / self.count() as f64;
        }
        self.0.pull_back(&slopes, point, gradient);
    }

    /// Both losses curve most at the origin.
    fn lipschitz(&self) -> Option<f64> {
        let hessian = self.hessian(&vec![0.0; self.dimension()]);
        Some(spectral_radius(self.dimension(), |vector, product| hessian.apply(vector, product)))
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        facts.well_posed = true;
        facts.hessian =
            if self.0.loss == Loss::Squares { Hessian::Constant } else { Hessian::Varying };
        facts
    }

    fn curvature(&self, point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(Arc::new(self.hessian(point)))
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        let n = self.dimension();
        if self.0.loss == Loss::Logistic || n * n > self.0.rows.values.len() || n > self.count() {
            return Some(Box::new(RegressionKernel::new(&self.0, step_size, prox)));
        }
        // Tall least squares is a small quadratic.
        let (origin, mut rhs) = (vec![0.0; n], vec![0.0; n]);
        self.gradient(&origin, &mut rhs);
        rhs.iter_mut().for_each(|value| *value = -*value);
        let hessian = self.hessian(&origin);
        let entries = (0..n * n).map(|at| (at / n, at % n, hessian.gram().0[(at / n, at % n)]));
        Some(Box::new(SparseKernel::new(
            &Csr::from_entries(n, n, entries.collect()),
            &rhs,
            step_size,
            prox,
        )))
    }

    fn samples(&self) -> Option<&dyn Samples> {
        Some(self)
    }

    fn no_minimiser(&self, point: &[f64]) -> Option<String> {
        let unpenalised =
            self.0.loss == Loss::Logistic && self.0.ridge.iter().all(|&ridge| ridge == 0.0);
        (unpenalised && self.0.margins(point).all(|margin| margin > 0.0)).then(|| {
            "the classes are linearly separable, so the weights grow without limit and there is no \
             minimiser; add an l2 or l1 penalty"
                .to_owned()
        })
    }
}

impl Samples for Regression {
    fn count(&self) -> usize {
        self.0.offsets.len()
    }

    fn largest_lipschitz(&self) -> f64 {
        let squares = |row| self.0.rows.row(row).map(|(_, value)| value * value).sum::<f64>();
        let longest = (0..self.count()).map(squares).fold(0.0, f64::max);
        self.0.loss.curvature(0.0) * longest + self.0.ridge[0]
    }

    fn sample_gradient(
        &self,
        rows: &mut dyn ExactSizeIterator<Item = usize>,
        point: &[f64],
        gradient: &mut [f64],
    ) {
        let share = 1.0 / rows.len() as f64;
        gradient
            .iter_mut()
            .zip(point)
            .zip(&self.0.ridge)
            .for_each(|((sum, value), ridge)| *sum = ridge * value);
        for row in rows {
            let slope = share * self.0.loss.slope(self.0.margin(row, point));
            self.0.rows.row(row).for_each(|(at, value)| gradient[at] += slope * value);
        }
    }
}
