//! The indices at which the step must hold, and the polynomial through them.

use crate::support::vectorize;

/// The number of nodes, which is the polynomial's degree.
pub(super) const NODES: usize = 8;
/// The right Radau points of [0, 1]. With them stiff modes die out, as they do in the loop.
const RADAU: [f64; NODES] = [
    0.022_479_386_438_713,
    0.114_679_053_160_904,
    0.265_789_822_784_589,
    0.452_846_373_669_445,
    0.647_375_282_886_830,
    0.819_759_308_263_108,
    0.943_737_439_463_078,
    1.0,
];

/// A weight for each node.
pub(super) type Weights = [f64; NODES];

/// A polynomial is given by its displacements from the window's start at the nodes.
pub(super) struct Nodes {
    pub(super) times: [usize; NODES],
}

impl Nodes {
    pub(super) fn new(length: usize) -> Self {
        Self { times: RADAU.map(|point| (point * (length - 1) as f64).round() as usize) }
    }

    pub(super) fn length(&self) -> usize {
        self.times[NODES - 1] + 1
    }

    /// The times halfway from each node to the one before it, or to the start.
    pub(super) fn midpoints(&self) -> [usize; NODES] {
        std::array::from_fn(|j| (self.times[j] + j.checked_sub(1).map_or(0, |i| self.times[i])) / 2)
    }

    /// The weights of the displacement at `time`.
    pub(super) fn value(&self, time: f64) -> Weights {
        std::array::from_fn(|node| self.lagrange(node, time).0)
    }

    /// The weights of the change from `time` to the next index.
    pub(super) fn change(&self, time: usize) -> Weights {
        std::array::from_fn(|node| self.lagrange(node, time as f64).1)
    }

    /// A Lagrange polynomial and its forward difference, by a product rule that cancels nothing.
    fn lagrange(&self, node: usize, time: f64) -> (f64, f64) {
        let own = self.times[node];
        let roots = self.times.into_iter().filter(|&root| root != own).chain([0]);
        roots.fold((1.0, 0.0), |(value, change), root| {
            let slope = 1.0 / (own as f64 - root as f64);
            let factor = (time - root as f64) * slope;
            (value * factor, change * (factor + slope) + value * slope)
        })
    }
}

/// Adds to each vector of `sums` the `vectors` of the nodes, times one row of `weights` and `scale`.
pub(super) fn add_combined(sums: &mut [f64], scale: f64, weights: &[Weights], vectors: &[f64]) {
    let n = vectors.len() / NODES;
    let vectors: [&[f64]; NODES] = std::array::from_fn(|node| &vectors[node * n..][..n]);
    vectorize(
        #[inline(always)]
        || {
            for (sum, weights) in sums.chunks_exact_mut(n).zip(weights) {
                for (at, sum) in sum.iter_mut().enumerate() {
                    let terms = weights.iter().zip(vectors).map(|(weight, own)| weight * own[at]);
                    *sum += scale * terms.sum::<f64>();
                }
            }
        },
    );
}
