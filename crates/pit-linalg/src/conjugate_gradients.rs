//! Preconditioned conjugate gradients for `Ax = b`, with a symmetric semidefinite A (Hestenes and Stiefel, J. Res.
//! Nat. Bur. Standards 49, 1952).
//!
//! The caller runs the iterations, since it alone can tell what a direction with no curvature means, and when to stop.

use serde::{Deserialize, Serialize};

use crate::parts::{each_part, sum_parts};
use crate::vector::{add_scaled, dot, norm};

/// The vectors of the method. An iteration is [`turn`](Self::turn), [`curvature`](Self::curvature) and
/// [`advance`](Self::advance) by the quotient of what those return.
#[derive(Clone, Serialize, Deserialize)]
pub struct ConjugateGradients {
    /// x so far.
    pub solution: Vec<f64>,
    /// `r = b − Ax`.
    pub residual: Vec<f64>,
    /// The search direction p.
    pub search: Vec<f64>,
    /// `rᵀM⁻¹r` at the last turn. With `None` the next direction forgets the earlier ones.
    pub slope: Option<f64>,
    /// `M⁻¹r`, and then Ap.
    product: Vec<f64>,
}

impl ConjugateGradients {
    /// For the right-hand side b, from x = 0.
    pub fn new(right_side: Vec<f64>) -> Self {
        let [solution, search, product] = [(); 3].map(|()| vec![0.0; right_side.len()]);
        Self { solution, residual: right_side, search, slope: None, product }
    }

    /// The same again, without new memory.
    pub fn reset(&mut self, right_side: &[f64]) {
        self.solution.fill(0.0);
        self.residual.copy_from_slice(right_side);
        self.slope = None;
    }

    /// Takes the next search direction, and returns the slope `rᵀp` along it. `precondition(r, z)` writes `z = M⁻¹r`.
    pub fn turn(&mut self, precondition: impl FnOnce(&[f64], &mut [f64])) -> f64 {
        let Self { residual, search, product, .. } = self;
        precondition(residual, product);
        let slope =
            sum_parts(product, 1, |first, part| dot(part, &residual[first..][..part.len()]));
        match self.slope.replace(slope).map(|last| slope / last) {
            Some(memory) => each_part(
                search,
                1,
                #[inline(always)]
                |first, part| {
                    part.iter_mut()
                        .zip(&product[first..])
                        .for_each(|(old, new)| *old = new + memory * *old);
                },
            ),
            None => std::mem::swap(search, product),
        }
        slope
    }

    /// `pᵀAp`, where A is what `apply(p, product)` writes, plus `damping` times the identity.
    pub fn curvature(&mut self, apply: impl FnOnce(&[f64], &mut [f64]), damping: f64) -> f64 {
        let Self { search, product, .. } = self;
        apply(search, product);
        sum_parts(product, 1, |first, part| {
            let search = &search[first..][..part.len()];
            if damping > 0.0 {
                add_scaled(part, damping, search);
            }
            dot(part, search)
        })
    }

    /// Moves by `length` times the search direction, and returns the residual's norm over `reference`, squared. The
    /// solution is kept in this `unit`, so that the right-hand side can be scaled to about 1.
    pub fn advance(&mut self, length: f64, unit: f64, reference: f64) -> f64 {
        let Self { solution, residual, search, product, .. } = self;
        each_part(
            solution,
            1,
            #[inline(always)]
            |first, part| add_scaled(part, unit * length, &search[first..]),
        );
        sum_parts(
            residual,
            1,
            #[inline(always)]
            |first, part| {
                add_scaled(part, -length, &product[first..]);
                (norm(part) / reference).powi(2)
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A has three different eigenvalues, or one once it is divided by its diagonal.
    #[test]
    fn it_ends_after_an_iteration_for_each_eigenvalue() {
        let entry = |at: usize| [1.0_f64, 30.0, 900.0][at % 3];
        let scale = |power: i32| {
            move |from: &[f64], to: &mut [f64]| {
                (0..to.len()).for_each(|at| to[at] = entry(at).powi(power) * from[at])
            }
        };
        for (power, iterations) in [(0, 3), (-1, 1)] {
            let mut method = ConjugateGradients::new(vec![1.0; 20_000]);
            let mut iterate = |_| {
                let length = method.turn(scale(power)) / method.curvature(scale(1), 0.0);
                method.advance(length, 5.0, 1e-6)
            };
            assert_eq!((0..9).position(|number| iterate(number) <= 1.0), Some(iterations - 1));
            assert!((0..20_000).all(|at| (method.solution[at] * entry(at) - 5.0).abs() < 1e-8));
        }
    }
}
