//! The iterates within a leap. Each is the leap's start plus a combination of the vectors that it has built.
//!
//! Where those are for a stride of several steps, an iterate in between is interpolated. One call of the step shows
//! whether that is right, since a polynomial's error is steepest beside a node.

use rayon::prelude::*;

use crate::propagator::{CountingStepper, InitialValue};
use crate::run::{Halt, Outputs, Piece};
use crate::support::{add_scaled, distance, norm, vectorize};

/// The nodes of that interpolation. More would gain little on an even grid.
const NODES: usize = 8;
/// Up to so many true steps cost no more than it does.
const FEW_STEPS: usize = 2;
/// Values of a sum that stay in the first-level cache while the vectors are added up.
const PIECE: usize = 2048;
/// From this many values on, threads share a sum.
const THREADED: usize = 1 << 18;

/// So many `strides` from the `start` at this `index`.
pub(super) struct Span<'a> {
    pub(super) start: &'a [f64],
    pub(super) end: &'a [f64],
    pub(super) index: usize,
    /// In periods.
    pub(super) stride: usize,
    pub(super) strides: usize,
    /// The weights of the vectors after so many strides.
    pub(super) coordinates: &'a mut dyn FnMut(usize) -> Vec<f64>,
    /// The iterate that has these weights.
    pub(super) iterate: &'a dyn Fn(&[f64]) -> Vec<f64>,
}

impl Span<'_> {
    /// Hands it to the monitor.
    pub(super) fn scan(
        mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        outputs: &mut Outputs,
    ) -> Result<(), Halt> {
        let Some(monitor) = initial.monitor else { return Ok(()) };
        let spacing = self.stride * stepper.properties.period;
        let piece = Piece::new(self.start, self.index, self.strides * spacing).ending_at(self.end);
        let mut error = 0.0_f64;
        let mut dense = |steps: usize| match steps % spacing {
            0 => Ok(Some((self.iterate)(&(self.coordinates)(steps / spacing)))),
            rest if rest <= FEW_STEPS || spacing > self.stride || self.strides < NODES => Ok(None),
            _ => {
                let (state, estimate) = self.interpolated(stepper, steps)?;
                let is_accurate = estimate <= 0.5 * initial.budget.whole(norm(&state));
                error = error.max(if is_accurate { estimate } else { 0.0 });
                Ok(is_accurate.then_some(state))
            }
        };
        monitor.scan(outputs, piece.with_dense_output(spacing, &mut dense))?;
        outputs.error = outputs.error.max(error);
        Ok(())
    }

    /// The iterate after so many `steps`, and an estimate of its error.
    fn interpolated(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        steps: usize,
    ) -> Result<(Vec<f64>, f64), Halt> {
        let (stride, before) = (self.stride, steps / self.stride);
        let first = before.saturating_sub(NODES / 2 - 1).min(self.strides + 1 - NODES);
        let nodes: Vec<Vec<f64>> = (first..first + NODES).map(&mut *self.coordinates).collect();
        let at = |steps: usize| {
            let place = (steps - first * stride) as f64 / stride as f64;
            let mut sum = vec![0.0; nodes.iter().map(Vec::len).max().unwrap_or(0)];
            for (node, coordinates) in nodes.iter().enumerate() {
                let others = (0..NODES).filter(|&other| other != node).map(|other| other as f64);
                let weight = others.map(|other| (place - other) / (node as f64 - other)).product();
                add_scaled(&mut sum, weight, coordinates);
            }
            (self.iterate)(&sum)
        };
        let mut stepped = at(before * stride);
        stepper.step(self.index + before * stride, &mut stepped)?;
        Ok((at(steps), stride as f64 * distance(&stepped, &at(before * stride + 1))))
    }
}

/// Adds the combination with these `weights` of the `vectors`, which lie one after another, to a copy of `start`.
pub(super) fn combination(start: &[f64], weights: &[f64], vectors: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; start.len()];
    let add_piece = |(number, sum): (usize, &mut [f64])| {
        vectorize(
            #[inline(always)]
            || {
                for (&weight, vector) in weights.iter().zip(vectors.chunks_exact(start.len())) {
                    add_scaled(sum, weight, &vector[number * PIECE..]);
                }
                add_scaled(sum, 1.0, &start[number * PIECE..]);
            },
        );
    };
    if vectors.len() < THREADED {
        sum.chunks_mut(PIECE).enumerate().for_each(add_piece);
    } else {
        sum.par_chunks_mut(PIECE).enumerate().for_each(add_piece);
    }
    sum
}

/// Hands the monitor so many `steps` that do not move the state.
pub(super) fn scan_at_rest(
    initial: &InitialValue<'_>,
    steps: usize,
    outputs: &mut Outputs,
) -> Result<(), Halt> {
    let mut dense = |_| Ok(Some(initial.state.to_vec()));
    let piece = Piece::new(initial.state, initial.index, steps);
    initial.scan(outputs, piece.with_dense_output(1, &mut dense))
}
