//! The smooth term of a regression.

use std::sync::{Arc, OnceLock};

use pit_core::support::{Scratch, dot};
use pit_core::{EventFunctions, SmoothInterval};
use pit_data::internal::ColumnNames;
use pit_linalg::internal::Csr;
use pit_optim::prox::{self, Separable};
use pit_optim::structure::{
    Coarsening, LinearModel, Linearisation, MatrixTerm, Multilevel, Preconditioned, QuadraticForm,
    Refit, RefitLimits, Units, Unpenalised,
};
use pit_optim::{Curvature, Facts, Hessian, Kernel, Samples, Smooth, spectral_radius};

use super::coordinates::{self, FreeColumns};
use super::design::Design;
use super::hessian::WeightedGram;
use super::kernel::RegressionKernel;
use super::loss::Loss;
use super::refit::Refitting;
use super::{balance, form, rows, separation};
use crate::costs::{NEARLY_LINEAR, TALL};
use crate::kernel::SparseKernel;

/// The mean loss plus the l2 term.
pub(super) struct Regression<L> {
    design: Arc<Design>,
    loss: L,
    names: ColumnNames,
    /// The Hessian where all margins are zero, which bounds every other.
    steepest: Arc<WeightedGram>,
    leverages: OnceLock<Vec<f64>>,
}

impl<L: Loss> Regression<L> {
    pub(super) fn new(design: Design, loss: L, names: ColumnNames) -> Self {
        let steepest = |row| design.mean_of(row, loss.curvature(0.0));
        let weights = (0..design.offsets.len()).map(steepest).collect();
        let design = Arc::new(design);
        Self {
            steepest: Arc::new(WeightedGram::new(design.clone(), weights)),
            design,
            loss,
            names,
            leverages: OnceLock::new(),
        }
    }

    fn squared_length(&self, row: usize) -> f64 {
        self.design.rows.row(row).map(|(_, value)| value * value).sum()
    }

    /// What each row's slope at `point` adds to the mean.
    fn slopes(&self, point: &[f64]) -> Scratch {
        let mut slopes = self.design.margins(point);
        for (row, margin) in slopes.iter_mut().enumerate() {
            *margin = self.design.mean_of(row, self.loss.slope(*margin));
        }
        slopes
    }

    /// What each row's curvature at `point` adds to the mean.
    fn curvatures(&self, point: &[f64]) -> Vec<f64> {
        if L::QUADRATIC {
            return self.steepest.weights.clone();
        }
        let of_row = |(row, &margin)| self.design.mean_of(row, self.loss.curvature(margin));
        self.design.margins(point).iter().enumerate().map(of_row).collect()
    }

    fn leverages(&self) -> &[f64] {
        let of_row = |row: usize| self.steepest.weights[row] * self.squared_length(row).sqrt();
        self.leverages.get_or_init(|| (0..self.count()).map(of_row).collect())
    }
}

impl<L: Loss> Smooth for Regression<L> {
    fn dimension(&self) -> usize {
        self.design.ridge.len()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let weighted = |(&margin, share): (&f64, &f64)| share * self.loss.value(margin);
        let losses: f64 =
            self.design.margins(point).iter().zip(&self.design.shares).map(weighted).sum();
        let ridge: f64 =
            point.iter().zip(&self.design.ridge).map(|(value, ridge)| ridge * value * value).sum();
        losses / self.count() as f64 + 0.5 * ridge
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        self.design.pull_back(&self.slopes(point), point, gradient);
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(spectral_radius(self.dimension(), |vector, product| {
            self.steepest.apply(vector, product)
        }))
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        facts.well_posed = true;
        facts.smooth_gradient = self.loss.kinks().is_empty();
        facts.hessian = if L::QUADRATIC { Hessian::Constant } else { Hessian::Varying };
        facts
    }

    fn curvature(&self, point: &[f64]) -> Option<Arc<dyn Curvature>> {
        if L::QUADRATIC {
            return Some(self.steepest.clone());
        }
        let weights = self.curvatures(point);
        if weights == self.steepest.weights {
            return Some(self.steepest.clone());
        }
        Some(Arc::new(WeightedGram::new(self.design.clone(), weights)))
    }

    fn kernel(&self, step_size: f64, prox: Option<&Separable>) -> Option<Box<dyn Kernel>> {
        let n = self.dimension();
        if !L::QUADRATIC || n * n > self.design.rows.values.len() || n > self.count() {
            return Some(Box::new(RegressionKernel::new(&self.design, self.loss, step_size, prox)));
        }
        // Tall least squares is a small quadratic.
        let (origin, mut rhs) = (vec![0.0; n], vec![0.0; n]);
        self.gradient(&origin, &mut rhs);
        rhs.iter_mut().for_each(|value| *value = -*value);
        let gram = &self.steepest.gram().0;
        let entries = (0..n * n).map(|at| (at / n, at % n, gram[(at / n, at % n)]));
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
        L::DECAYS.then(|| separation::complete(&self.design, point))?
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        (!self.loss.kinks().is_empty()).then_some(self)
    }

    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        Some(self)
    }

    fn multilevel(&self) -> Option<&dyn Multilevel> {
        Some(self)
    }

    fn linear_model(&self) -> Option<&dyn LinearModel> {
        Some(self)
    }

    fn quadratic_form(&self) -> Option<QuadraticForm<'_>> {
        Some(form::of(&self.design, &self.steepest, self.loss.threshold()?))
    }

    fn with_rhs(&self, rhs: &[f64]) -> Option<Box<dyn Smooth>> {
        (!self.design.signed && rhs.len() == self.count()).then(|| {
            let design = Arc::new(Design { offsets: rhs.to_vec(), ..Design::clone(&self.design) });
            let (names, steepest, leverages) =
                (self.names.clone(), self.steepest.clone(), self.leverages.clone());
            Box::new(Self { design, loss: self.loss, names, steepest, leverages }) as _
        })
    }
}

impl<L: Loss> MatrixTerm for Regression<L> {
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_> {
        rows::at(&self.design, self.loss, point)
    }

    fn balanced(&self, unpenalised: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)> {
        let (design, units) =
            balance::balanced(&self.design, self.loss.curvature(0.0), unpenalised)?;
        Some((Box::new(Self::new(design, self.loss, ColumnNames::default())), units))
    }

    fn slope_along(&self, point: &[f64], step: &[f64]) -> Option<f64> {
        let mut turns = Scratch::new(self.count());
        self.design.columns.apply_transposed(step, &mut turns);
        let ridge = self
            .design
            .ridge
            .iter()
            .zip(point)
            .zip(step)
            .map(|((ridge, value), part)| ridge * value * part);
        Some(dot(&self.slopes(point), &turns) + ridge.sum::<f64>())
    }
}

impl<L: Loss> Multilevel for Regression<L> {
    fn coarsens_by(&self) -> Coarsening {
        Coarsening::Columns
    }

    fn lipschitz_bound(&self) -> f64 {
        self.design.trace_bound(&self.steepest.weights)
    }

    fn sweep(&self, point: &mut [f64], pieces: &Separable, times: usize) -> bool {
        let is_tall = self.dimension().pow(2) <= self.design.rows.values.len() / TALL;
        let times = if is_tall { 1 } else { times };
        coordinates::sweep(&self.design, self.loss, point, pieces, times);
        true
    }

    fn on_face(&self, point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        Box::new(FreeColumns::new(&self.design, self.curvatures(point), free))
    }

    fn on_columns(&self, kept: &[usize], point: &[f64]) -> Option<Box<dyn Smooth>> {
        let design = self.design.on_columns(kept, point);
        Some(Box::new(Self::new(design, self.loss, ColumnNames::default())))
    }
}

impl<L: Loss> LinearModel for Regression<L> {
    fn is_intercept(&self, at: usize) -> bool {
        self.design.is_added_intercept(at)
    }

    fn ridge(&self, at: usize) -> f64 {
        self.design.ridge[at]
    }

    /// The margins of a least-squares fit stand in for those of the minimiser. A few sweeps come near enough to it.
    fn is_nearly_linear(&self, point: &[f64]) -> bool {
        let Some(threshold) = self.loss.threshold().filter(|it| it.is_finite()) else {
            return false;
        };
        let is_mostly_linear = |point: &[f64]| {
            let within = self
                .design
                .margins(point)
                .iter()
                .filter(|it| NEARLY_LINEAR * it.abs() <= threshold)
                .count();
            2 * within < self.count()
        };
        is_mostly_linear(point) && {
            let mut fitted = point.to_vec();
            prox::l1(&[0.0]).is_ok_and(|free| self.sweep(&mut fitted, &free, 4))
                && is_mostly_linear(&fitted)
        }
    }

    fn refit(&self, point: &[f64], pieces: &Separable, limits: &RefitLimits<'_>) -> Option<Refit> {
        Refitting { design: &self.design, loss: self.loss, pieces, names: &self.names }
            .run(point, limits)
    }

    fn runaways(&self, unpenalised: Unpenalised<'_>) -> Option<String> {
        let name = |at| self.names.shown(at);
        L::DECAYS.then(|| separation::by_single_columns(&self.design, unpenalised, name))?
    }
}

/// Each margin, times the most that a unit of it can change the gradient by.
impl<L: Loss> EventFunctions for Regression<L> {
    fn values(&self, point: &[f64]) -> Vec<f64> {
        self.design
            .margins(point)
            .iter()
            .zip(self.leverages())
            .map(|(margin, by)| margin * by)
            .collect()
    }

    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval> {
        let kinks = self.loss.kinks();
        let span = |(&value, &by): (&f64, &f64)| {
            let (below, above) = kinks.split_at(kinks.partition_point(|kink| kink * by <= value));
            let lower = below.last().map_or(f64::NEG_INFINITY, |kink| kink * by);
            let upper = above.first().map_or(f64::INFINITY, |kink| kink * by);
            SmoothInterval::new(lower, upper, false)
        };
        values.iter().zip(self.leverages()).map(span).collect()
    }
}

impl<L: Loss> Samples for Regression<L> {
    fn count(&self) -> usize {
        self.design.offsets.len()
    }

    fn largest_lipschitz(&self) -> f64 {
        let longest = (0..self.count())
            .map(|row| self.design.shares[row] * self.squared_length(row))
            .fold(0.0, f64::max);
        self.loss.curvature(0.0) * longest + self.design.ridge[0]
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
            .zip(&self.design.ridge)
            .for_each(|((sum, value), ridge)| *sum = ridge * value);
        for row in rows {
            let slope =
                share * self.design.shares[row] * self.loss.slope(self.design.margin(row, point));
            self.design.rows.row(row).for_each(|(at, value)| gradient[at] += slope * value);
        }
    }
}
