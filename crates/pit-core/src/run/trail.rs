//! The part of a run's progress that only shortcuts and earlier iterates need.

use super::errors::Errors;
use crate::checkpoint::Record;
use crate::route::{Hindrance, Pace};

/// What a shortcut has learnt about the step, in its own terms.
pub(crate) type Memo = [Vec<f64>; 2];

#[derive(Clone, Debug, Default)]
pub(crate) struct Trail {
    pub(crate) pace: Pace,
    pub(crate) errors: Errors,
    pub(crate) memo: Memo,
    /// The iterates that were asked for, as far as they are reached.
    pub(crate) earlier: Vec<Vec<f64>>,
}

impl Trail {
    /// Appends it to a checkpoint's record, unless there is nothing to say.
    pub(super) fn add_to(&self, record: &mut Record) {
        let Self { pace, errors, memo, earlier } = self;
        if pace.length == 0 && errors.strictness == 1.0 && earlier.is_empty() {
            return;
        }
        let counts = [pace.length, pace.loop_until, pace.burst, pace.twinned, errors.moved];
        record.integers.extend(counts.map(|count| count as u64));
        let mut scalars = vec![pace.debt, errors.sum, errors.peak, errors.strictness];
        scalars.extend(pace.hindrance.map(|cause| cause as usize as f64));
        record.vectors.extend([scalars, errors.carried.clone()]);
        record.vectors.extend_from_slice(memo);
        record.vectors.extend_from_slice(earlier);
    }

    /// From the end of a record whose states have `dimension` values.
    pub(super) fn parse(
        integers: Vec<u64>,
        mut vectors: Vec<Vec<f64>>,
        dimension: usize,
    ) -> Option<Self> {
        if integers.is_empty() && vectors.is_empty() {
            return Some(Self::default());
        }
        let counts: [u64; 5] = integers.try_into().ok()?;
        let [length, loop_until, burst, twinned, moved] = counts.map(|count| count as usize);
        let earlier = vectors.split_off(vectors.len().min(4));
        let [scalars, carried, first, second] = vectors.try_into().ok()?;
        let (&[debt, sum, peak, strictness], cause) = scalars.split_first_chunk()?;
        let hindrance =
            cause.first().and_then(|&place| Hindrance::ALL.get(place as usize).copied());
        let fits = earlier.iter().all(|state| state.len() == dimension)
            && carried.len().is_multiple_of(dimension);
        fits.then_some(Self {
            pace: Pace { length, loop_until, burst, debt, twinned, hindrance },
            errors: Errors { sum, carried, peak, strictness, moved },
            memo: [first, second],
            earlier,
        })
    }
}
