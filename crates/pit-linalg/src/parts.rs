//! Passes over long vectors, in parts that stay in the cache and that threads share.

use rayon::prelude::*;

use crate::simd::vectorize;

/// About the values in a part. A few vectors' worth fits into the second-level cache.
const PART: usize = 1 << 13;
/// Threads share a pass from this many values on, a tenth of a millisecond's worth.
const THREADED: usize = 1 << 17;

/// Runs `work(first, part)` on parts of `values` that are whole multiples of `unit`, and sums what it
/// returns. The parts do not depend on the number of threads. Mark `work` `#[inline(always)]`.
pub fn sum_parts(
    values: &mut [f64],
    unit: usize,
    work: impl Fn(usize, &mut [f64]) -> f64 + Sync,
) -> f64 {
    let size = PART.next_multiple_of(unit);
    let one = |(number, part): (usize, &mut [f64])| {
        vectorize(
            #[inline(always)]
            || work(number * size, part),
        )
    };
    if values.len() < THREADED {
        return values.chunks_mut(size).enumerate().map(one).sum();
    }
    values.par_chunks_mut(size).enumerate().map(one).collect::<Vec<f64>>().iter().sum()
}

/// The same for `work` that returns nothing.
pub fn each_part(values: &mut [f64], unit: usize, work: impl Fn(usize, &mut [f64]) + Sync) {
    sum_parts(
        values,
        unit,
        #[inline(always)]
        |first, part| {
            work(first, part);
            0.0
        },
    );
}
