//! A sparse matrix times a block of lanes.
//!
//! Rows are stored in slices of four, padded to one length and interleaved (sliced ELLPACK). Four
//! independent sums hide the latency of each, for one lane as for many, and every lane adds in the
//! same order whatever the width.

use pit_core::support::{Fused, vectorize_fused};
use pit_linalg::internal::{THREAD_PART, THREADED_STEP};

/// Rows in a slice.
const HEIGHT: usize = 4;

/// One entry from each row of a slice.
#[derive(Clone, Copy, Default)]
struct Layer {
    values: [f64; HEIGHT],
    columns: [u32; HEIGHT],
}

pub(crate) struct Sliced {
    /// Layers in each slice.
    depths: Vec<u32>,
    layers: Vec<Layer>,
    rows: usize,
    /// Every column index is less than this.
    width: usize,
    /// The first row and layer of each part that a thread takes.
    parts: Vec<(usize, usize)>,
}

/// What a kernel does before and after the sum of each row.
pub(crate) trait Ends<const W: usize>: Sync {
    /// The first term of the sum.
    fn begin(&self, fused: Fused, row: usize) -> [f64; W];

    /// What is stored for the sum.
    fn end(&self, fused: Fused, row: usize, sum: [f64; W]) -> [f64; W];
}

/// The multiplications of a product, with a few for the ends of each row.
fn cost(rows: usize, layers: usize) -> f64 {
    (HEIGHT * layers + 2 * rows) as f64
}

impl Sliced {
    /// `row(r)` gives the (column, value) of row r.
    pub(crate) fn new<I: Iterator<Item = (u32, f64)>>(
        rows: usize,
        row: impl Fn(usize) -> I,
    ) -> Self {
        let mut sliced =
            Self { depths: Vec::new(), layers: Vec::new(), rows, width: 0, parts: Vec::new() };
        for top in (0..rows).step_by(HEIGHT) {
            let first = sliced.layers.len();
            let is_full =
                |&(row, layer): &(usize, usize)| cost(top - row, first - layer) >= THREAD_PART;
            if sliced.parts.last().is_none_or(is_full) {
                sliced.parts.push((top, first));
            }
            for level in 0..HEIGHT.min(rows - top) {
                for (at, (column, value)) in (first..).zip(row(top + level)) {
                    if at == sliced.layers.len() {
                        // Padding is a zero times a column that is being read anyway.
                        sliced.layers.push(Layer { columns: [column; HEIGHT], ..Layer::default() });
                    }
                    (sliced.layers[at].columns[level], sliced.layers[at].values[level]) =
                        (column, value);
                    sliced.width = sliced.width.max(column as usize + 1);
                }
            }
            sliced.depths.push((sliced.layers.len() - first) as u32);
        }
        sliced
    }

    pub(crate) fn cost(&self) -> f64 {
        cost(self.rows, self.layers.len())
    }

    /// `to[r] = end(begin(r) + Σ value · from[column])`.
    #[inline(always)]
    pub(crate) fn apply<const W: usize>(
        &self,
        fused: Fused,
        from: &[[f64; W]],
        to: &mut [[f64; W]],
        ends: &impl Ends<W>,
    ) {
        assert!(from.len() >= self.width && to.len() == self.rows);
        // Blocks of lanes come from MGRIT, whose threads have an interval each.
        if W == 1 && self.cost() >= THREADED_STEP {
            return self.share(&self.parts, from, to, ends);
        }
        self.apply_from(fused, (0, 0), from, to, ends);
    }

    /// Takes these `parts` on the pool's threads. `to` begins with their first row.
    fn share<const W: usize>(
        &self,
        parts: &[(usize, usize)],
        from: &[[f64; W]],
        to: &mut [[f64; W]],
        ends: &impl Ends<W>,
    ) {
        if let [part] = *parts {
            return vectorize_fused(
                #[inline(always)]
                |fused| self.apply_from(fused, part, from, to, ends),
            );
        }
        let (early, late) = parts.split_at(parts.len() / 2);
        let (above, below) = to.split_at_mut(late[0].0 - early[0].0);
        rayon::join(
            || self.share(early, from, above, ends),
            || self.share(late, from, below, ends),
        );
    }

    #[inline(always)]
    fn apply_from<const W: usize>(
        &self,
        fused: Fused,
        (mut top, first): (usize, usize),
        from: &[[f64; W]],
        to: &mut [[f64; W]],
        ends: &impl Ends<W>,
    ) {
        let (slices, rest) = to.as_chunks_mut::<HEIGHT>();
        let mut layers = &self.layers[first..];
        for (slice, &depth) in slices.iter_mut().zip(&self.depths[top / HEIGHT..]) {
            let mine;
            (mine, layers) = layers.split_at(depth as usize);
            let [mut a, mut b, mut c, mut d] = [
                ends.begin(fused, top),
                ends.begin(fused, top + 1),
                ends.begin(fused, top + 2),
                ends.begin(fused, top + 3),
            ];
            for layer in mine {
                a = layer.add(fused, 0, from, a);
                b = layer.add(fused, 1, from, b);
                c = layer.add(fused, 2, from, c);
                d = layer.add(fused, 3, from, d);
            }
            *slice = [
                ends.end(fused, top, a),
                ends.end(fused, top + 1, b),
                ends.end(fused, top + 2, c),
                ends.end(fused, top + 3, d),
            ];
            top += HEIGHT;
        }
        for (level, result) in rest.iter_mut().enumerate() {
            let mut sum = ends.begin(fused, top + level);
            for layer in layers {
                sum = layer.add(fused, level, from, sum);
            }
            *result = ends.end(fused, top + level, sum);
        }
    }
}

impl Layer {
    #[inline(always)]
    fn add<const W: usize>(
        &self,
        fused: Fused,
        level: usize,
        from: &[[f64; W]],
        mut sum: [f64; W],
    ) -> [f64; W] {
        let (value, column) = (self.values[level], &from[self.columns[level] as usize]);
        for lane in 0..W {
            sum[lane] = fused.mul_add(value, column[lane], sum[lane]);
        }
        sum
    }
}
