//! The proximal gradient step of a regression, on lanes: margins, their slopes, and the update.

use pit_core::support::Scratch;
use pit_optim::prox::Separable;
use pit_optim::{Kernel, vectorize};

use super::Loss;
use super::term::Design;
use crate::sparse::{Ends, Sliced, Update, at_width, by_length, inverse, lanes};

pub(super) struct RegressionKernel {
    /// The order of the unknowns.
    order: Vec<u32>,
    forward: Sliced,
    offsets: Offsets,
    loss: Loss,
    update: Update,
}

/// Where each sample's margin starts.
struct Offsets(Vec<f64>);

impl<const W: usize> Ends<W> for Offsets {
    #[inline(always)]
    fn begin(&self, row: usize) -> [f64; W] {
        [self.0[row]; W]
    }

    #[inline(always)]
    fn end(&self, _row: usize, sum: [f64; W]) -> [f64; W] {
        sum
    }
}

impl RegressionKernel {
    pub(super) fn new(design: &Design, step_size: f64, prox: Option<&Separable>) -> Self {
        let (samples, order) = (by_length(&design.rows), by_length(&design.columns));
        let (sample_places, places) = (&inverse(&samples), &inverse(&order));
        let forward = Sliced::new(samples.len(), |place| {
            design.rows.row(samples[place] as usize).map(|(at, value)| (places[at], value))
        });
        let scale = -step_size / samples.len() as f64;
        let backward = Sliced::new(order.len(), |place| {
            let column = design.columns.row(order[place] as usize);
            let mut entries: Vec<_> =
                column.map(|(row, value)| (sample_places[row], scale * value)).collect();
            entries.sort_unstable_by_key(|entry| entry.0);
            entries.into_iter()
        });
        let own = |at: usize| [0.0, -step_size * design.ridge[at]];
        Self {
            update: Update::new(backward, &order, own, step_size, prox),
            offsets: Offsets(samples.iter().map(|&row| -design.offsets[row as usize]).collect()),
            loss: design.loss,
            forward,
            order,
        }
    }

    fn step<const W: usize>(&self, from: &[f64], to: &mut [f64]) {
        let mut margins = Scratch::new(self.offsets.0.len() * W);
        vectorize(
            #[inline(always)]
            || {
                self.forward.apply::<W>(
                    from.as_chunks().0,
                    margins.as_chunks_mut().0,
                    &self.offsets,
                )
            },
        );
        self.loss.slopes(&mut margins);
        self.update.apply::<W>(from, &margins, to);
    }
}

impl Kernel for RegressionKernel {
    fn lanes(&self) -> usize {
        lanes()
    }

    fn order(&self) -> Option<&[u32]> {
        Some(&self.order)
    }

    fn apply(&self, width: usize, from: &[f64], to: &mut [f64]) {
        at_width!(width, self.step(from, to));
    }
}
