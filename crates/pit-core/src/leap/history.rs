//! The images of a recurrence, a row for each step, and the passes over them.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use memmap2::MmapMut;
use rayon::prelude::*;

use crate::support::vectorize;

/// Rows that a pass reads together, so that its other operands are read once for all.
pub(super) const TOGETHER: usize = 8;
/// Values of a sum that stay in the first-level cache while the rows are added up.
const PIECE: usize = 512;
/// From this many values on, threads share a sum.
const THREADED: usize = 1 << 18;

pub(super) struct History {
    bytes: MmapMut,
    dimension: usize,
    /// An odd number of cache lines, so that one value's history does not crowd one set of the cache.
    pitch: usize,
}

impl History {
    /// Memory is taken only as rows are written.
    pub(super) fn new(dimension: usize, rows: usize) -> std::io::Result<Self> {
        let pitch = 8 * (dimension.div_ceil(8) | 1);
        let bytes = MmapMut::map_anon(8 * pitch * rows.max(1))?;
        // With small pages, the first write of a row takes as long as five steps. It is only advice.
        #[cfg(target_os = "linux")]
        if let Some(length) = bytes.len().checked_sub(1 << 18) {
            let _ = bytes.advise_range(memmap2::Advice::HugePage, 1 << 18, length);
        }
        Ok(Self { bytes, dimension, pitch })
    }

    pub(super) fn rows(&self) -> usize {
        self.bytes.len() / (8 * self.pitch)
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[f64] {
        &cast_slice(&self.bytes)[row * self.pitch..][..self.dimension]
    }

    pub(super) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut cast_slice_mut(&mut self.bytes)[row * self.pitch..][..self.dimension]
    }

    /// How far one value is from the first row's, in each of these `rows`.
    pub(super) fn column(&self, place: usize, rows: Range<usize>) -> impl Iterator<Item = f64> {
        let values: &[f64] = cast_slice(&self.bytes);
        rows.map(move |row| values[row * self.pitch + place] - values[place])
    }

    /// Adds to `sum` how far the rows up to the `last` are from the first, each times its `weight`.
    pub(super) fn add_weighted(
        &self,
        last: usize,
        weight: &(dyn Fn(usize) -> f64 + Sync),
        sum: &mut [f64],
    ) {
        let piece = |(number, sum): (usize, &mut [f64])| {
            let (mut part, length) = ([0.0; PIECE], sum.len());
            let row = |row: usize| &self.row(row)[number * PIECE..][..length];
            for first in (1..=last).step_by(TOGETHER) {
                // Beyond the last, the first row stands in, and adds nothing.
                let numbers: [usize; TOGETHER] =
                    std::array::from_fn(|k| if first + k <= last { first + k } else { 0 });
                add_rows(&mut part[..length], row(0), numbers.map(row), numbers.map(weight));
            }
            sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        };
        if last * sum.len() < THREADED {
            sum.chunks_mut(PIECE).enumerate().for_each(piece);
        } else {
            sum.par_chunks_mut(PIECE).enumerate().for_each(piece);
        }
    }
}

fn add_rows(sum: &mut [f64], first: &[f64], rows: [&[f64]; TOGETHER], weights: [f64; TOGETHER]) {
    vectorize(
        #[inline(always)]
        move || {
            let (first, mut rows) = (&first[..sum.len()], rows);
            for row in &mut rows {
                *row = &row[..sum.len()];
            }
            for at in 0..sum.len() {
                let term = |k: usize| weights[k] * (rows[k][at] - first[at]);
                sum[at] += ((term(0) + term(1)) + (term(2) + term(3)))
                    + ((term(4) + term(5)) + (term(6) + term(7)));
            }
        },
    );
}
