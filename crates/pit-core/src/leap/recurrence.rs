//! The Chebyshev polynomials of an affine step, applied to a state, by their three-term recurrence. The T-th iterate is
//! a weighted mean of the first √T or so; `propagator/series.rs` has the weights and their source.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::support::{Scratch, vectorize};

/// Values in a piece of a pass, which stay in the first-level cache from one loop to the next.
const PIECE: usize = 1024;
/// From this many values on, threads share a pass.
const THREADED: usize = 1 << 16;

/// It is stored as a displacement from the leap's start, so that its rounding is as small as it is.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ChebyshevRecurrence {
    pub(super) now: Scratch,
    pub(super) before: Scratch,
    /// What turns an image into the step's displacement. NaN where a value is held.
    pub(super) drive: Scratch,
    gain: f64,
    pub(super) steps: usize,
}

impl ChebyshevRecurrence {
    pub(super) fn new(drive: Scratch, spread: f64) -> Self {
        let [now, before] = [(); 2].map(|()| Scratch::zeros(drive.len()));
        Self { now, before, drive, gain: 4.0 / spread, steps: 0 }
    }

    /// With a symmetric step, the k-th step of the recurrence is at most `2k − 1` times this times the first
    /// step of the iteration.
    pub(super) fn speed(&self) -> f64 {
        0.5 * self.gain
    }

    /// The image that has led from the k-th displacement to the next, from those and the one before.
    pub(super) fn image_between(&self, k: usize, [before, now, next]: [&[f64]; 3]) -> Vec<f64> {
        let gain = if k == 0 { self.speed() } else { self.gain };
        let image = |at: usize| {
            now[at] - self.drive[at] + ((next[at] - now[at]) - (now[at] - before[at])) / gain
        };
        (0..now.len()).map(image).collect()
    }

    /// One step, given the `image` of the present displacement. It adds a multiple of the new one to
    /// `sum`, unless that is empty.
    pub(super) fn advance(&mut self, image: &[f64], weight: f64, sum: &mut [f64]) {
        let gain = if self.steps == 0 { self.speed() } else { self.gain };
        let (now, drive) = (&self.now[..], &self.drive[..]);
        let pass = |at: usize, next: &mut [f64], sum: &mut [f64]| {
            vectorize(
                #[inline(always)]
                || {
                    let inputs = now[at..].iter().zip(&image[at..]).zip(&drive[at..]);
                    for (next, ((now, image), drive)) in next.iter_mut().zip(inputs) {
                        let moved = now + ((now - *next) + gain * ((image - now) + drive));
                        *next = if drive.is_nan() { 0.0 } else { moved };
                    }
                    sum.iter_mut().zip(&*next).for_each(|(sum, next)| *sum += weight * next);
                },
            );
        };
        let next = &mut self.before[..];
        match (now.len() >= THREADED, sum.is_empty()) {
            (false, _) => pass(0, next, sum),
            (true, true) => (next.par_chunks_mut(PIECE).enumerate())
                .for_each(|(number, next)| pass(number * PIECE, next, &mut [])),
            (true, false) => {
                (next.par_chunks_mut(PIECE).zip(sum.par_chunks_mut(PIECE)).enumerate())
                    .for_each(|(number, (next, sum))| pass(number * PIECE, next, sum))
            }
        }
        std::mem::swap(&mut self.now, &mut self.before);
        self.steps += 1;
    }
}
