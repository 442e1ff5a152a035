//! Enough of a run's trajectory to find any of its states again.

use serde::{Deserialize, Serialize};

use crate::support::add_scaled;

/// How a run has come from one state that it recorded to the next.
#[derive(Clone, Debug)]
pub(crate) enum SegmentKind {
    Loop,
    /// By cycles, of whose C-points these are two.
    Cycles,
    /// By a leap, whose steps but the last are one affine map with this spread.
    Leap {
        spread: f64,
        is_rational: bool,
    },
    /// Along the polynomial with these displacements at the nodes.
    Window(Vec<f64>),
    /// By steps of the multistep method. The first nodes lie before them.
    Multistep(Vec<Node>),
}

impl SegmentKind {
    /// Whether its states lie on polynomials.
    pub(crate) fn is_smooth(&self) -> bool {
        matches!(self, Self::Window(_) | Self::Multistep(_))
    }
}

/// A state of the multistep method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Node {
    /// The steps from the start of the run.
    pub(crate) time: usize,
    pub(crate) state: Vec<f64>,
    /// The degree of the polynomial that has led here, through as many nodes before.
    pub(crate) order: usize,
}

impl Node {
    /// The state at this `time`, by Lagrange's formula. It must lie before the last of the `nodes`.
    pub(crate) fn interpolate(nodes: &[Self], time: usize, state: &mut [f64]) {
        let last = nodes.partition_point(|node| node.time <= time);
        let nodes = &nodes[last - nodes[last].order..=last];
        state.fill(0.0);
        for node in nodes {
            let others = nodes.iter().filter(|other| other.time != node.time);
            let factor = |other: &Self| {
                (time as f64 - other.time as f64) / (node.time as f64 - other.time as f64)
            };
            add_scaled(state, others.map(factor).product(), &node.state);
        }
    }
}

/// The steps from `first` to the next stretch.
#[derive(Debug)]
pub(crate) struct Stretch {
    pub(crate) first: usize,
    pub(crate) state: Vec<f64>,
    pub(crate) kind: SegmentKind,
}

#[derive(Debug)]
pub(crate) struct Tape {
    /// The steps between two states, where no propagator has led.
    pub(crate) spacing: usize,
    pub(crate) stretches: Vec<Stretch>,
}

impl Tape {
    /// As many states are kept as lie between two of them, which is the least memory for taking each step only once more.
    pub(crate) fn new(steps: usize) -> Self {
        Self { spacing: steps.isqrt().max(1), stretches: Vec::new() }
    }

    /// It takes the place of all from there on, since the run may have gone back.
    pub(crate) fn record(&mut self, first: usize, state: &[f64], kind: SegmentKind) {
        self.stretches.truncate(self.stretches.partition_point(|stretch| stretch.first < first));
        self.stretches.push(Stretch { first, state: state.to_vec(), kind });
    }
}
