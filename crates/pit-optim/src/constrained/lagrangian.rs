//! The augmented Lagrangian: f plus the Moreau envelope of h, at Ku shifted by the multipliers.
//!
//! Its gradient has a kink wherever a row comes to hold, and finite differences would straddle those. So it states its own
//! Hessian, which is that of f plus `Kᵀ(I − J)K / length`, for the Jacobian J of the prox.

use pit_core::support::{Scratch, add_scaled, distance, norm};

use crate::certificate::LocalModel;
use crate::terms::prox::value_near;
use crate::terms::{Linearisation, MatrixTerm, Problem, Proximable, Smooth};

/// A prox that shows no pieces is differenced over this share of its argument, about the root of the rounding.
const INCREMENT: f64 = 1e-8;
/// The summands in a row of the penalty's gradient, for its rounding.
const SUMMANDS: usize = 16;

pub(super) struct Lagrangian<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The inverse of the penalty.
    pub(super) length: f64,
    pub(super) multipliers: &'a [f64],
}

impl Lagrangian<'_> {
    /// The shifted rows, and their prox.
    fn split(&self, point: &[f64]) -> (Scratch, Scratch) {
        let mut shifted = self.problem.composite.image(point);
        add_scaled(&mut shifted, self.length, self.multipliers);
        let mut near = Scratch::copy_of(&shifted);
        self.problem.composite.prox(self.length, &mut near);
        (shifted, near)
    }

    /// Those that follow its own, if `point` is its minimiser.
    pub(super) fn next_multipliers(&self, point: &[f64]) -> Vec<f64> {
        let (shifted, near) = self.split(point);
        shifted.iter().zip(&*near).map(|(from, to)| (from - to) / self.length).collect()
    }

    /// The diagonal of `(I − J) / length`, or a guess at it.
    fn stiffness(&self, shifted: &[f64], near: &[f64]) -> Vec<f64> {
        let mut stiffness = Vec::with_capacity(shifted.len());
        for block in &self.problem.composite.blocks {
            stiffness.extend(block.rows.clone().enumerate().map(
                |(at, row)| match block.separable() {
                    Some(pieces) => {
                        f64::from(pieces.piece(at).scaled(self.length).is_held(shifted[row]))
                            / self.length
                    }
                    None => f64::from(shifted[row] != near[row]) / self.length,
                },
            ));
        }
        stiffness
    }

    /// Multiplies a `change` of the rows by `(I − J) / length`.
    fn stiffen(&self, (shifted, near): (&[f64], &[f64]), stiffness: &[f64], change: &mut [f64]) {
        for block in &self.problem.composite.blocks {
            let (rows, part) = (block.rows.clone(), &mut change[block.rows.clone()]);
            let increment = INCREMENT * norm(&shifted[rows.clone()]) / norm(part);
            if block.separable().is_some() || !increment.is_normal() {
                part.iter_mut().zip(&stiffness[rows]).for_each(|(value, by)| *value *= by);
                continue;
            }
            let mut moved = Scratch::copy_of(&shifted[rows.clone()]);
            add_scaled(&mut moved, increment, part);
            let mut image = Scratch::copy_of(&moved);
            block.prox(self.length, &mut image);
            for (at, row) in rows.enumerate() {
                part[at] = ((moved[at] - image[at]) - (shifted[row] - near[row]))
                    / (increment * self.length);
            }
        }
    }
}

impl Smooth for Lagrangian<'_> {
    fn dimension(&self) -> usize {
        self.problem.dimension()
    }

    fn value(&self, point: &[f64]) -> f64 {
        let (shifted, near) = self.split(point);
        let penalty = distance(&shifted, &near).powi(2) / (2.0 * self.length);
        self.problem.smooth().value(point) + value_near(&*self.problem.composite, &near) + penalty
    }

    fn gradient(&self, point: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(
            &self.problem.lagrangian_gradient(point, &self.next_multipliers(point)),
        );
    }

    fn matrix(&self) -> Option<&dyn MatrixTerm> {
        Some(self)
    }
}

impl MatrixTerm for Lagrangian<'_> {
    fn linearisation(&self, point: &[f64]) -> Linearisation<'_> {
        let (problem, composite) = (self.problem, &self.problem.composite);
        let of_f = LocalModel::rows_at(problem, point);
        let Linearisation { hessian, mut diagonal, mut sizes, mut loads, .. } = of_f;
        let (shifted, near) = self.split(point);
        let stiffness = self.stiffness(&shifted, &near);
        composite.add_diagonal(&stiffness, &mut diagonal);
        let mut pulls = composite.row_sizes(point);
        pulls.iter_mut().zip(&stiffness).for_each(|(size, by)| *size *= by);
        composite.add_column_sizes(&pulls, &mut sizes);
        composite.add_column_sizes(&self.next_multipliers(point), &mut loads);
        let product = move |vector: &[f64], product: &mut [f64]| {
            let mut change = composite.image(vector);
            self.stiffen((&shifted, &near), &stiffness, &mut change);
            hessian.apply(vector, product);
            composite.add_transposed(&change, product);
        };
        Linearisation::new(product, diagonal, sizes, loads, |_| SUMMANDS)
    }
}
