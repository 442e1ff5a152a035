//! The smooth term.

use std::sync::Arc;

use pit_core::support::Scratch;
use pit_optim::prox::Separable;
use pit_optim::structure::{
    Coarsening, LinearModel, Linearisation, MatrixTerm, Multilevel, Preconditioned, Units,
    Unpenalised,
};
use pit_optim::{Curvature, Facts, Smooth, spectral_radius};

use super::hessian::SoftmaxHessian;
use super::models::{Models, Softmax};
use crate::regression::design::Design;
use crate::regression::rows::{self, Samples};
use crate::regression::{balance, coordinates, separation};

/// The loss curves by at most this along one score, and by twice as much along any direction.
const STEEPEST: f64 = 0.25;

/// The mean cross-entropy plus the l2 term.
pub(super) struct Multinomial {
    pub(super) models: Models,
    /// Each row's class.
    pub(super) labels: Arc<[usize]>,
}

impl Multinomial {
    fn with(&self, designs: Vec<Arc<Design>>) -> Box<dyn Smooth> {
        Box::new(Self { models: Models::new(designs), labels: self.labels.clone() })
    }

    /// What each row adds to the mean loss's slope in the score of this `class`.
    fn slopes(&self, softmax: &Softmax, class: usize) -> Vec<f64> {
        let of_row = |(row, &label): (usize, &usize)| {
            let slope = if label == class {
                -softmax.against(class, row)
            } else {
                softmax.probabilities[class][row]
            };
            self.models.first().mean_of(row, slope)
        };
        self.labels.iter().enumerate().map(of_row).collect()
    }

    /// Weights of the rows with which each class's Gram matrix bounds the Hessian.
    fn bounding_weights(&self) -> Vec<f64> {
        (0..self.labels.len()).map(|row| self.models.first().mean_of(row, 2.0 * STEEPEST)).collect()
    }
}

impl Smooth for Multinomial {
    fn dimension(&self) -> usize {
        self.models.unknowns()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let scores = self.models.scores(point);
        let loss = |(row, (top, odds)): (usize, (usize, f64))| {
            let behind = scores[top][row] - scores[self.labels[row]][row];
            self.models.first().mean_of(row, behind + odds.ln_1p())
        };
        let losses: f64 = Softmax::of(&scores).favourites.into_iter().enumerate().map(loss).sum();
        let ridges = self.models.iter().flat_map(|(design, _)| &design.ridge);
        losses + 0.5 * ridges.zip(point).map(|(ridge, value)| ridge * value * value).sum::<f64>()
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        let softmax = Softmax::of(&self.models.scores(point));
        for (class, (design, places)) in self.models.iter().enumerate() {
            design.pull_back(
                &self.slopes(&softmax, class),
                &point[places.clone()],
                &mut gradient[places],
            );
        }
    }

    fn lipschitz(&self) -> Option<f64> {
        let weights = self.bounding_weights();
        Some(spectral_radius(self.dimension(), |vector, product| {
            for (design, places) in self.models.iter() {
                design.weighted_product(&weights, &vector[places.clone()], &mut product[places]);
            }
        }))
    }

    fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        (facts.well_posed, facts.smooth_gradient) = (true, true);
        facts
    }

    fn curvature(&self, point: &[f64]) -> Option<Arc<dyn Curvature>> {
        Some(Arc::new(SoftmaxHessian::at(&self.models, point)))
    }

    fn samples(&self) -> Option<&dyn pit_optim::Samples> {
        Some(self)
    }

    fn no_minimiser(&self, point: &[f64]) -> Option<String> {
        if self.models.iter().flat_map(|(design, _)| &design.ridge).any(|&ridge| ridge > 0.0) {
            return None;
        }
        let scores = self.models.scores(point);
        let leads = |(row, &label): (usize, &usize)| {
            (0..scores.len()).all(|class| class == label || scores[class][row] < scores[label][row])
        };
        self.labels.iter().enumerate().all(leads).then(|| separation::SEPARABLE.to_owned())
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
}

impl MatrixTerm for Multinomial {
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_> {
        let hessian = SoftmaxHessian::at(&self.models, point);
        let mut rows = rows::empty(move |vector, product| hessian.apply(vector, product));
        // Only differences of scores count, so each is measured by the summands of all.
        let mut samples = Samples { spans: vec![0.0; self.labels.len()], ..Samples::default() };
        for (design, places) in self.models.iter() {
            for (row, at, value) in design.rows.entries() {
                samples.spans[row] +=
                    (value * point[places.start + at]).abs() / self.models.iter().len() as f64;
            }
        }
        let softmax = Softmax::of(&self.models.scores(point));
        for (class, (design, places)) in self.models.iter().enumerate() {
            samples.weights = softmax.curvatures(class, design);
            samples.slopes = self.slopes(&softmax, class).into_iter().map(f64::abs).collect();
            rows::append(&mut rows, design, &point[places], &samples, STEEPEST, true);
        }
        rows
    }

    /// All classes take the units of the first, where they have its columns and its kinds of penalty.
    fn balanced(&self, unpenalised: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)> {
        let (first, classes) = (self.models.first(), self.models.iter().len());
        if !self.models.iter().all(|(design, _)| std::ptr::eq(&**design, first)) {
            return None;
        }
        let in_all =
            |at: usize| self.models.iter().all(|(_, places)| unpenalised(places.start + at));
        let (design, Units { scales, intercepts, .. }) =
            balance::balanced(first, STEEPEST, &in_all)?;
        let of_class = |first: usize| {
            intercepts.iter().cloned().map(move |mut centring| {
                (centring.at, centring.first) = (first + centring.at, first);
                centring
            })
        };
        let intercepts =
            self.models.iter().flat_map(|(_, places)| of_class(places.start)).collect();
        let units = Units::new(scales.repeat(classes), intercepts);
        let shared = Arc::new(design);
        Some((self.with(vec![shared; classes]), units))
    }
}

impl Multilevel for Multinomial {
    fn coarsens_by(&self) -> Coarsening {
        Coarsening::Columns
    }

    fn lipschitz_bound(&self) -> f64 {
        let weights = self.bounding_weights();
        self.models.iter().map(|(design, _)| design.trace_bound(&weights)).fold(0.0, f64::max)
    }

    /// One class after another, each with the others' new scores.
    fn sweep(&self, point: &mut [f64], pieces: &Separable, times: usize) -> bool {
        let mut scores = self.models.scores(point);
        for (class, (design, places)) in self.models.iter().enumerate() {
            let softmax = Softmax::of(&scores);
            let (mut slopes, weights) =
                (self.slopes(&softmax, class), softmax.curvatures(class, design));
            let (piece, part) = (|at| pieces.piece(places.start + at), &mut point[places.clone()]);
            coordinates::sweep_model(design, (&mut slopes, &weights), part, piece, times);
            scores[class] = design.margins(part);
        }
        true
    }

    fn on_face(&self, point: &[f64], free: &[bool]) -> Box<dyn Preconditioned + '_> {
        Box::new(SoftmaxHessian::at(&self.models, point).on_face(free))
    }

    fn on_columns(&self, kept: &[usize], point: &[f64]) -> Option<Box<dyn Smooth>> {
        let designs = self.models.iter().map(|(design, places)| {
            let columns = kept.iter().filter(|at| places.contains(at)).map(|at| at - places.start);
            Arc::new(design.on_columns(&columns.collect::<Vec<_>>(), &point[places]))
        });
        Some(self.with(designs.collect()))
    }
}

impl LinearModel for Multinomial {
    fn is_intercept(&self, at: usize) -> bool {
        self.models.iter().any(|(design, places)| {
            places.contains(&at) && design.is_added_intercept(at - places.start)
        })
    }

    fn ridge(&self, at: usize) -> f64 {
        let model = self.models.iter().find(|(_, places)| places.contains(&at));
        model.map_or(0.0, |(design, places)| design.ridge[at - places.start])
    }
}

impl pit_optim::Samples for Multinomial {
    fn count(&self) -> usize {
        self.labels.len()
    }

    fn largest_lipschitz(&self) -> f64 {
        let design = self.models.first();
        let squares =
            |row: usize| design.rows.row(row).map(|(_, value)| value * value).sum::<f64>();
        let longest =
            (0..self.count()).map(|row| design.shares[row] * squares(row)).fold(0.0, f64::max);
        2.0 * STEEPEST * longest + design.ridge[0]
    }

    fn sample_gradient(
        &self,
        rows: &mut dyn ExactSizeIterator<Item = usize>,
        point: &[f64],
        gradient: &mut [f64],
    ) {
        let ridges = self.models.iter().flat_map(|(design, _)| &design.ridge);
        for ((slope, value), ridge) in gradient.iter_mut().zip(point).zip(ridges) {
            *slope = ridge * value;
        }
        let (count, mut odds) = (rows.len() as f64, Scratch::new(self.models.iter().len()));
        for row in rows {
            for (score, (design, places)) in odds.iter_mut().zip(self.models.iter()) {
                *score = design.margin(row, &point[places]);
            }
            let top = odds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            odds.iter_mut().for_each(|score| *score = (*score - top).exp());
            let total: f64 = odds.iter().sum();
            for (class, (design, places)) in self.models.iter().enumerate() {
                let miss = odds[class] / total - f64::from(class == self.labels[row]);
                design.rows.add_row(row, design.shares[row] * miss / count, &mut gradient[places]);
            }
        }
    }
}
