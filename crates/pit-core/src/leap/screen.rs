//! Picking out the values that leave their smooth interval in some Chebyshev polynomial. No other can leave it in an iterate.

use super::events::EventCandidate;
use super::history::{History, TOGETHER};
use crate::support::{Scratch, vectorize};

/// Values that are compared with their smooth intervals at once.
const RUN: usize = 256;

pub(super) struct Screen {
    /// The images beyond which a value becomes a candidate.
    lower: Scratch,
    upper: Scratch,
    /// The rows of the history that it has seen.
    pub(super) seen: usize,
    pub(super) candidates: Vec<EventCandidate>,
}

impl Screen {
    pub(super) fn new(lower: Scratch, upper: Scratch) -> Self {
        Self { lower, upper, seen: 1, candidates: Vec::new() }
    }

    /// Looks at the new rows up to the `last`, of which there are at most [`TOGETHER`].
    pub(super) fn look(&mut self, history: &History, last: usize) {
        let rows: [&[f64]; TOGETHER] =
            std::array::from_fn(|k| history.row((self.seen + k).min(last)));
        let Self { lower, upper, candidates, .. } = self;
        let mut outside = [0; RUN];
        for (number, (lower, upper)) in lower.chunks_mut(RUN).zip(upper.chunks_mut(RUN)).enumerate()
        {
            let (first, outside) = (number * RUN, &mut outside[..lower.len()]);
            if !mark(&rows, first, lower, upper, outside) {
                continue;
            }
            for at in (0..outside.len()).filter(|&at| outside[at] != 0) {
                let offset = history.row(0)[first + at];
                candidates.push(EventCandidate::new(
                    first + at,
                    lower[at] - offset,
                    upper[at] - offset,
                ));
                (lower[at], upper[at]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        self.seen = last + 1;
        self.candidates.iter_mut().for_each(|candidate| candidate.catch_up(history, last));
    }
}

/// Marks the values from the `first` on that are `outside` in one of the `rows`, and tells if any is.
fn mark(
    rows: &[&[f64]; TOGETHER],
    first: usize,
    lower: &[f64],
    upper: &[f64],
    outside: &mut [u64],
) -> bool {
    vectorize(
        #[inline(always)]
        move || {
            let (length, mut any, mut rows) = (outside.len(), 0, *rows);
            let (lower, upper) = (&lower[..length], &upper[..length]);
            for row in &mut rows {
                *row = &row[first..][..length];
            }
            for at in 0..length {
                let (mut least, mut most) = (rows[0][at], rows[0][at]);
                for row in &rows[1..] {
                    least = if row[at] < least { row[at] } else { least };
                    most = if row[at] > most { row[at] } else { most };
                }
                outside[at] = u64::from((least < lower[at]) | (most > upper[at]));
                any |= outside[at];
            }
            any != 0
        },
    )
}
