//! The two halves of the step, each with its way back.

use pit_core::StepError;
use pit_core::support::{Scratch, add_scaled, norm};

use super::prox::Prox;
use crate::step::descent::Descent;
use crate::step::setup::Setup;

/// An affine map gives its linear part from a vector that is so much larger than its constant.
const DWARFS: f64 = 1e6;
/// A costate below this has underflowed.
const TINY: f64 = 1e-280;

/// All vectors are in the order of the `descent`.
pub(super) struct Parts<'a> {
    pub(super) dimension: usize,
    /// It has no prox.
    pub(super) descent: Descent<'a>,
    pub(super) prox: Prox,
    /// For a quadratic, z at the origin, and its norm.
    pub(super) constant: Option<(Vec<f64>, f64)>,
}

impl<'a> Parts<'a> {
    pub(super) fn new(setup: &Setup<'a>) -> Self {
        let Setup { problem, step_size, .. } = *setup;
        let (descent, dimension) = (Descent::new(problem, step_size, false), problem.dimension());
        let constant = problem.is_quadratic().then(|| {
            let mut constant = vec![0.0; dimension];
            descent.forward(1, &vec![0.0; dimension], &mut constant);
            let size = norm(&constant);
            (constant, size)
        });
        Self { dimension, prox: Prox::new(problem, step_size, descent.order()), descent, constant }
    }

    /// `to = (I − sH) from` for a block, with the Hessian at `at`.
    pub(super) fn turn(
        &self,
        width: usize,
        at: &[f64],
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), StepError> {
        if self.descent.turn_by_kernel(width, at, from, to) {
            return Ok(());
        }
        let Some((constant, size)) = &self.constant else {
            let is_known = self.descent.turn_by_hessian(at, from, to);
            return is_known
                .then_some(())
                .ok_or_else(|| "derivatives need the Hessian of f".into());
        };
        if has_died_out(from) {
            to.fill(0.0);
            return Ok(());
        }
        // A power of two, so that it can be taken back exactly.
        let scale = (DWARFS * size / norm(from)).clamp(1.0, 1.0 / TINY).log2().ceil().exp2();
        let (mut scaled, back) = (Scratch::zeros(from.len()), 1.0 / scale);
        add_scaled(&mut scaled, scale, from);
        self.descent.forward(width, &scaled, to);
        for (row, constant) in to.chunks_exact_mut(width).zip(constant) {
            row.iter_mut().for_each(|value| *value = (*value - constant) * back);
        }
        Ok(())
    }
}

/// Such a costate would soon be subnormal, which is slow, and may never round to zero.
pub(super) fn has_died_out(costate: &[f64]) -> bool {
    norm(costate) < TINY
}
