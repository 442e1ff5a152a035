//! The indices at which the step must hold, and the polynomial through them. They are those of the Radau IIA method of
//! order 15 (Hairer and Wanner, Solving Ordinary Differential Equations II, 1996, section IV.5), rounded.

use crate::support::{dot, vectorize};

/// The number of nodes, which is the polynomial's degree.
pub(super) const NODES: usize = 8;
/// The right Radau points of [0, 1], the roots of P₈ − P₇ in shifted Legendre polynomials. With them stiff modes die
/// out, as they do in the loop.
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

/// The degrees of a residual that do not cancel by the window's end, when it is summed with smooth weights.
const LASTING: usize = 4;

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

    /// The longest way from a midpoint to a node.
    pub(super) fn widest_gap(&self) -> usize {
        self.times
            .iter()
            .zip(self.midpoints())
            .map(|(node, midpoint)| node - midpoint)
            .fold(0, usize::max)
    }

    /// The node that is nearest to `time`.
    pub(super) fn nearest(&self, time: usize) -> usize {
        self.midpoints()[1..].partition_point(|&midpoint| midpoint <= time)
    }

    /// The weights of the midpoints' residuals in the one at `time`, if that is a polynomial which vanishes
    /// at the nodes.
    pub(super) fn residual(&self, time: usize) -> Weights {
        let midpoints = self.midpoints();
        midpoints.map(|midpoint| {
            let roots = self.times.into_iter().chain(midpoints).filter(|&root| root != midpoint);
            roots
                .map(|root| (time as f64 - root as f64) / (midpoint as f64 - root as f64))
                .product()
        })
    }

    /// The weights of the displacement at `time`.
    pub(super) fn value(&self, time: f64) -> Weights {
        std::array::from_fn(|node| self.lagrange(node, time).0)
    }

    /// The weights of the change from `time` to the next index.
    pub(super) fn change(&self, time: usize) -> Weights {
        std::array::from_fn(|node| self.lagrange(node, time as f64).1)
    }

    /// Takes a polynomial that vanishes at the nodes from its values at the midpoints to the nodes' values
    /// of its lasting part.
    pub(super) fn projection(&self) -> [Weights; NODES] {
        // In the orthonormal polynomials of the window's indices, a product with t is tridiagonal.
        let length = self.length() as f64;
        let coupling =
            |k: f64| 0.5 * k * ((length * length - k * k) / (4.0 * k * k - 1.0).abs()).sqrt();
        let couplings: [f64; 2 * NODES + 1] = std::array::from_fn(|k| coupling(k as f64));
        let (midpoints, centred) =
            (self.midpoints(), |time: usize| time as f64 - 0.5 * (length - 1.0));
        let expansions = midpoints.map(|midpoint| {
            let roots = self.times.into_iter().chain(midpoints).filter(|&root| root != midpoint);
            let one: [f64; 2 * NODES] = std::array::from_fn(|k| f64::from(k == 0));
            roots.fold(one, |old, root| {
                let at = |k: usize| old.get(k).copied().unwrap_or(0.0);
                std::array::from_fn(|k| {
                    let sides = couplings[k] * at(k.wrapping_sub(1)) + couplings[k + 1] * at(k + 1);
                    (sides - centred(root) * at(k)) / (midpoint as f64 - root as f64)
                })
            })
        });
        self.times.map(|time| {
            let mut basis = [1.0; LASTING];
            for k in 1..LASTING {
                let before = couplings[k - 1] * basis[k.saturating_sub(2)];
                basis[k] = (centred(time) * basis[k - 1] - before) / couplings[k];
            }
            expansions.map(|expansion| dot(&expansion[..LASTING], &basis))
        })
    }

    /// A Lagrange polynomial and its forward difference, by a product rule that cancels nothing.
    fn lagrange(&self, node: usize, time: f64) -> (f64, f64) {
        let node_time = self.times[node];
        let roots = self.times.into_iter().filter(|&root| root != node_time).chain([0]);
        roots.fold((1.0, 0.0), |(value, change), root| {
            let slope = 1.0 / (node_time as f64 - root as f64);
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
                    // A plain loop, since an iterator's sum is not always inlined here.
                    let mut combined = 0.0;
                    for node in 0..NODES {
                        combined += weights[node] * vectors[node][at];
                    }
                    *sum += scale * combined;
                }
            }
        },
    );
}

/// Moves the `state` at a window's start along the polynomial with these `displacements`, as far as `time`.
pub(crate) fn move_along(state: &mut [f64], displacements: &[f64], length: usize, time: usize) {
    add_combined(state, 1.0, &[Nodes::new(length).value(time as f64)], displacements);
}
