//! The proximal gradient step of a regression, on lanes: margins, their slopes, and the update.

use pit_core::support::Scratch;
use pit_optim::prox::Separable;
use pit_optim::{Kernel, vectorize};

use super::design::Design;
use super::loss::{Loss, logistic_slopes};
use crate::sparse::{Ends, Sliced, Update, at_width, by_length, inverse, lanes};

pub(super) struct RegressionKernel {
    /// The order of the unknowns.
    order: Vec<u32>,
    forward: Sliced,
    offsets: Vec<f64>,
    loss: Loss,
    update: Update,
}

/// Starts each margin at its offset, and with `SLOPES` turns it into the logistic slope.
struct Margins<'a, const SLOPES: bool>(&'a [f64]);

impl<const W: usize, const SLOPES: bool> Ends<W> for Margins<'_, SLOPES> {
    #[inline(always)]
    fn begin(&self, row: usize) -> [f64; W] {
        [self.0[row]; W]
    }

    #[inline(always)]
    fn end(&self, _row: usize, mut sum: [f64; W]) -> [f64; W] {
        if SLOPES {
            logistic_slopes(&mut sum);
        }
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
            offsets: samples.iter().map(|&row| -design.offsets[row as usize]).collect(),
            loss: design.loss,
            forward,
            order,
        }
    }

    fn step<const W: usize>(&self, from: &[f64], to: &mut [f64]) {
        let mut slopes = Scratch::new(self.offsets.len() * W);
        let logistic = self.loss == Loss::Logistic;
        vectorize(
            #[inline(always)]
            || {
                let (from, rows) = (from.as_chunks::<W>().0, slopes.as_chunks_mut().0);
                if logistic && W > 1 {
                    return self.forward.apply(from, rows, &Margins::<true>(&self.offsets));
                }
                // A single state vectorises along the samples instead.
                self.forward.apply(from, rows, &Margins::<false>(&self.offsets));
                let (runs, rest) = slopes.as_chunks_mut::<32>();
                if logistic {
                    for run in runs {
                        logistic_slopes(run);
                    }
                    for margin in rest {
                        logistic_slopes(std::array::from_mut(margin));
                    }
                }
            },
        );
        self.update.apply::<W>(from, &slopes, to);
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
