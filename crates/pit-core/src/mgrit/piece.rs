//! How far a piece of work on a window has got: its guess, or a cycle with its test of convergence.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::checkpoint::Section;

/// A piece is a sequence of stages, such as sweeps.
#[derive(Default)]
pub(super) struct Piece<'a> {
    /// Absent without a checkpoint, between pieces, and once a step has failed.
    pub(super) section: Option<Section<'a>>,
    pub(super) stages: Stages,
    /// The stages that this process has come to.
    pub(super) passed: usize,
    pub(super) underway: Underway,
}

/// The part of a piece that all ranks have alike.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Stages {
    /// What each finished stage has returned.
    pub(super) results: Vec<Vec<f64>>,
    /// The fine calls that coarse steps have [reported](crate::Stepper::take_fine_calls) in all stages.
    #[serde(default)]
    pub(super) fine_calls: u64,
    /// The level that the unfinished stage works on.
    pub(super) depth: usize,
    /// If that stage steps a single state: the state, and the steps that it has taken.
    pub(super) state: Vec<f64>,
    pub(super) taken: usize,
}

/// This rank's part of the unfinished stage. Nothing here depends on the batches.
#[derive(Default)]
pub(super) struct Underway {
    /// The steps that it has taken in each interval that ends on this rank, which have led to the level's
    /// `reached`, and then those in the next one, which have led to `tail`.
    pub(super) taken: Vec<usize>,
    pub(super) tail: Vec<f64>,
    /// The measurements of growth that have begun, by their intervals.
    pub(super) arnoldi: BTreeMap<usize, Arnoldi>,
}

/// Arnoldi's method for the Jacobian of one interval.
#[derive(Default)]
pub(super) struct Arnoldi {
    /// The fine steps taken, over all its products.
    pub(super) taken: usize,
    /// The Hessenberg matrix, row by row.
    pub(super) projection: Vec<f64>,
    /// The orthonormal vectors so far, and then the perturbed state that is being stepped.
    pub(super) vectors: Vec<f64>,
    /// The result, which takes the place of the matrix and the vectors.
    pub(super) rate: Option<f64>,
}

impl Piece<'_> {
    /// Makes room for a stage on a level of which this rank has `owned` C-points.
    pub(super) fn prepare(&mut self, depth: usize, owned: usize, dimension: usize) {
        self.stages.depth = depth;
        self.underway.taken.resize(owned + 1, 0);
        self.underway.tail.resize(dimension, 0.0);
    }
}
