//! The proximal gradient step of a regression, on lanes: margins, their slopes, and the update.

use pit_core::support::{Fused, Scratch, vectorize_fused};
use pit_optim::Kernel;
use pit_optim::prox::Separable;

use super::design::Design;
use super::loss::Loss;
use crate::kernel::{Ends, Sliced, Update, at_width, by_length, inverse, lanes};

pub(super) struct RegressionKernel<L> {
    /// The order of the unknowns.
    order: Vec<u32>,
    forward: Sliced,
    offsets: Vec<f64>,
    loss: L,
    update: Update,
}

/// Starts each margin at its offset, and with `SLOPES` turns it into the loss's slope.
struct Margins<'a, L, const SLOPES: bool>(&'a [f64], L);

impl<L: Loss, const W: usize, const SLOPES: bool> Ends<W> for Margins<'_, L, SLOPES> {
    #[inline(always)]
    fn begin(&self, _: Fused, row: usize) -> [f64; W] {
        [self.0[row]; W]
    }

    #[inline(always)]
    fn end(&self, fused: Fused, _row: usize, mut sum: [f64; W]) -> [f64; W] {
        if SLOPES {
            to_slopes(fused, self.1, &mut sum);
        }
        sum
    }
}

#[inline(always)]
fn to_slopes<const W: usize>(fused: Fused, loss: impl Loss, margins: &mut [f64; W]) {
    for margin in margins {
        *margin = loss.lane_slope(fused, *margin);
    }
}

impl<L: Loss> RegressionKernel<L> {
    pub(super) fn new(design: &Design, loss: L, step_size: f64, prox: Option<&Separable>) -> Self {
        let (samples, order) = (by_length(&design.rows), by_length(&design.columns));
        let (sample_places, places) = (&inverse(&samples), &inverse(&order));
        let forward = Sliced::new(samples.len(), |place| {
            design.rows.row(samples[place] as usize).map(|(at, value)| (places[at], value))
        });
        let scale = -step_size / samples.len() as f64;
        let backward = Sliced::new(order.len(), |place| {
            let column = design.columns.row(order[place] as usize);
            let mut entries: Vec<_> = column
                .map(|(row, value)| (sample_places[row], scale * design.shares[row] * value))
                .collect();
            entries.sort_unstable_by_key(|entry| entry.0);
            entries.into_iter()
        });
        let offsets_and_diagonal = |at: usize| [0.0, -step_size * design.ridge[at]];
        Self {
            update: Update::new(backward, &order, offsets_and_diagonal, step_size, prox),
            offsets: samples.iter().map(|&row| -design.offsets[row as usize]).collect(),
            loss,
            forward,
            order,
        }
    }

    fn step<const W: usize>(&self, from: &[f64], to: &mut [f64]) {
        let mut slopes = Scratch::new(self.offsets.len() * W);
        let (offsets, loss) = (&self.offsets[..], self.loss);
        vectorize_fused(
            #[inline(always)]
            |fused| {
                let (from, rows) = (from.as_chunks::<W>().0, slopes.as_chunks_mut().0);
                if W > 1 {
                    return self.forward.apply(
                        fused,
                        from,
                        rows,
                        &Margins::<L, true>(offsets, loss),
                    );
                }
                // A single state vectorises along the samples instead.
                self.forward.apply(fused, from, rows, &Margins::<L, false>(offsets, loss));
                let (runs, rest) = slopes.as_chunks_mut::<32>();
                for run in runs {
                    to_slopes(fused, loss, run);
                }
                for margin in rest {
                    *margin = loss.lane_slope(fused, *margin);
                }
            },
        );
        self.update.apply::<W>(from, &slopes, to);
    }

    /// The update is linear in the state and the slopes, so it serves for their changes too.
    fn turn<const W: usize>(&self, at: &[f64], from: &[f64], to: &mut [f64]) {
        let [mut margins, mut changes] = [(); 2].map(|()| Scratch::new(self.offsets.len() * W));
        let (zeros, loss) = (Scratch::zeros(self.offsets.len()), self.loss);
        vectorize_fused(
            #[inline(always)]
            |fused| {
                let products =
                    [(at, &self.offsets[..], &mut margins), (from, &zeros, &mut changes)];
                // A constant curvature asks for no margins.
                for (block, offsets, rows) in products.into_iter().skip(usize::from(L::QUADRATIC)) {
                    let ends = Margins::<L, false>(offsets, loss);
                    self.forward.apply(
                        fused,
                        block.as_chunks::<W>().0,
                        rows.as_chunks_mut().0,
                        &ends,
                    );
                }
                for (change, &margin) in changes.iter_mut().zip(&*margins) {
                    *change *= loss.lane_curvature(fused, margin);
                }
            },
        );
        self.update.apply::<W>(from, &changes, to);
    }
}

impl<L: Loss> Kernel for RegressionKernel<L> {
    fn lanes(&self) -> usize {
        lanes()
    }

    fn order(&self) -> Option<&[u32]> {
        Some(&self.order)
    }

    fn cost(&self) -> f64 {
        self.forward.cost() + self.update.cost()
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        at_width!(width, self.step(from, to));
    }

    fn apply_jacobian(&self, width: usize, at: &[f64], from: &[f64], to: &mut [f64]) -> bool {
        at_width!(width, self.turn(at, from, to));
        true
    }
}
