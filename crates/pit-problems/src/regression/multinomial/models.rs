//! The classes' linear models, and their probabilities at a point.

use std::ops::Range;
use std::sync::Arc;

use pit_core::support::Scratch;

use crate::regression::design::Design;

/// They share their rows. In a working set their columns differ.
#[derive(Clone)]
pub(super) struct Models(Arc<[(Arc<Design>, Range<usize>)]>);

impl Models {
    pub(super) fn new(designs: Vec<Arc<Design>>) -> Self {
        let mut end = 0;
        let placed = designs.into_iter().map(|design| {
            let first = end;
            end += design.ridge.len();
            (design, first..end)
        });
        Self(placed.collect())
    }

    /// Each class's design, with the places of its unknowns.
    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (&Arc<Design>, Range<usize>)> {
        self.0.iter().map(|(design, places)| (design, places.clone()))
    }

    /// The first design, for what all have in common.
    pub(super) fn first(&self) -> &Design {
        &self.0[0].0
    }

    pub(super) fn unknowns(&self) -> usize {
        self.0[self.0.len() - 1].1.end
    }

    /// Each class's score in each row.
    pub(super) fn scores(&self, point: &[f64]) -> Vec<Scratch> {
        self.iter().map(|(design, places)| design.margins(&point[places])).collect()
    }
}

/// The softmax of each row.
pub(super) struct Softmax {
    /// For each class, its probability in each row.
    pub(super) probabilities: Vec<Vec<f64>>,
    /// Each row's likeliest class, and the odds against it. They keep the digits that 1 − p would lose.
    pub(super) favourites: Vec<(usize, f64)>,
}

impl Softmax {
    pub(super) fn of(scores: &[Scratch]) -> Self {
        let (classes, rows) = (0..scores.len(), scores[0].len());
        let (mut probabilities, mut favourites) = (vec![vec![0.0; rows]; scores.len()], Vec::new());
        for row in 0..rows {
            let higher = |top: usize, class: usize| {
                if scores[class][row] > scores[top][row] { class } else { top }
            };
            let (top, mut odds) = (classes.clone().fold(0, higher), 0.0);
            for class in classes.clone().filter(|&class| class != top) {
                probabilities[class][row] = (scores[class][row] - scores[top][row]).exp();
                odds += probabilities[class][row];
            }
            probabilities[top][row] = 1.0;
            probabilities.iter_mut().for_each(|class| class[row] /= 1.0 + odds);
            favourites.push((top, odds));
        }
        Self { probabilities, favourites }
    }

    /// The probability of all other classes.
    pub(super) fn against(&self, class: usize, row: usize) -> f64 {
        let (top, odds) = self.favourites[row];
        if class == top { odds / (1.0 + odds) } else { 1.0 - self.probabilities[class][row] }
    }

    /// What each row adds to the mean loss's curvature in the score of this `class`.
    pub(super) fn curvatures(&self, class: usize, design: &Design) -> Vec<f64> {
        let of_row = |(row, probability): (usize, &f64)| {
            design.mean_of(row, probability * self.against(class, row))
        };
        self.probabilities[class].iter().enumerate().map(of_row).collect()
    }
}
