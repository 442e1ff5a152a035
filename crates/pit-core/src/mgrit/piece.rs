//! How far a piece of work on a window has got: its guess, or a cycle with its test of convergence.

use std::collections::BTreeMap;

use crate::page::Page;

/// A piece is a sequence of stages, such as sweeps.
#[derive(Default)]
pub(super) struct Piece<'a> {
    /// Absent between pieces, and once a step has failed.
    pub(super) page: Option<Page<'a>>,
    /// What each finished stage has returned.
    pub(super) results: Vec<Vec<f64>>,
    /// The stages that this process has come to.
    pub(super) passed: usize,
    pub(super) underway: Underway,
}

/// The stage that is not finished. Nothing here depends on the ranks or the batches.
#[derive(Default)]
pub(super) struct Underway {
    /// The level that it works on.
    pub(super) depth: usize,
    /// The steps that it has taken in each interval that ends on this rank, which have led to the level's
    /// `reached`, and then those in the next one, which have led to `tail`.
    pub(super) taken: Vec<usize>,
    pub(super) tail: Vec<f64>,
    /// A state that every rank steps alike, and the steps that it has taken.
    pub(super) lone: (Vec<f64>, usize),
    /// The measurements of growth that have begun, by their intervals.
    pub(super) trials: BTreeMap<usize, Vec<f64>>,
}

impl Underway {
    /// Makes room for a stage on a level of which this rank has `owned` C-points.
    pub(super) fn prepare(&mut self, depth: usize, owned: usize, dimension: usize) {
        self.depth = depth;
        self.taken.resize(owned + 1, 0);
        self.tail.resize(dimension, 0.0);
    }
}
