//! The differences between recent calls, as coordinates in an orthonormal basis. A call adds one vector, so its work
//! grows linearly with the basis. A full basis restarts with the latest pairs and the slowest modes, as in Morgan's GMRES
//! with deflated restarting (SIAM J. Sci. Comput. 24, 2002).

use pit_linalg::internal::{add_combinations, normalise, orthogonalise_twice, recombine};
use serde::{Deserialize, Serialize};

use super::secant::{Pair, SecantModel};
use crate::support::{add_scaled, norm};

/// The most vectors of the basis. With the other states of a run they stay below 64.
pub(super) const MOST_VECTORS: usize = 40;
/// The fewest: one pair and a residual, with room for the next of both.
pub(super) const LEAST_VECTORS: usize = 5;
/// A restart keeps one of the latest pairs, and one slow mode, for so many vectors of the basis. On the benchmark's
/// loops the slow modes save up to half of the calls.
const VECTORS_PER_LATEST: usize = 12;
const VECTORS_PER_SLOW: usize = 5;
/// Less than this share of a vector is rounding, and adds no direction.
const NEGLIGIBLE: f64 = 1e-13;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct History {
    /// The most vectors, and the length of all coordinates.
    capacity: usize,
    basis: Vec<Vec<f64>>,
    /// The latest comes first.
    pairs: Vec<Pair>,
    /// The residual at the search's point.
    residual: Vec<f64>,
    /// The pairs that were added since any was discarded as wrong.
    pub(super) streak: usize,
}

impl History {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, basis: Vec::new(), pairs: Vec::new(), residual: Vec::new(), streak: 0 }
    }

    pub(super) fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub(super) fn latest(&self) -> Option<&Pair> {
        self.pairs.first()
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.capacity);
    }

    /// Discards all pairs but so many of the latest.
    pub(super) fn truncate(&mut self, count: usize) {
        self.pairs.truncate(count);
        self.streak = 0;
    }

    /// Keeps only what is surely free of the step's curvature: the slowest modes of a long streak.
    pub(super) fn keep_slowest(&mut self) {
        if self.streak < self.capacity.max(MOST_VECTORS) {
            return self.clear();
        }
        self.restart(0);
    }

    /// Takes the search to a point with this `residual`.
    pub(super) fn move_to(&mut self, residual: Vec<f64>) {
        self.make_room();
        self.residual = self.coordinates(residual);
    }

    /// The model for the next trial, for which there is then room.
    pub(super) fn model(&mut self) -> SecantModel {
        self.make_room();
        SecantModel::new(&mut self.pairs, self.basis.len())
    }

    /// Records a trial at the end of this `state` move, which had this `residual`.
    pub(super) fn add(&mut self, state: Vec<f64>, residual: Vec<f64>, is_accepted: bool) {
        let there = self.coordinates(residual);
        let mut change = there.clone();
        add_scaled(&mut change, -1.0, &self.residual);
        self.pairs.insert(0, Pair { state, residual: change });
        self.streak += 1;
        if is_accepted {
            self.residual = there;
        }
    }

    /// The coordinates of a `vector`, after the basis has been extended by it.
    pub(super) fn coordinates(&mut self, vector: Vec<f64>) -> Vec<f64> {
        extend(&mut self.basis, vector, self.capacity)
    }

    /// The vector with these `coordinates`.
    pub(super) fn vector(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.basis[0].len()];
        add_combinations(&self.basis, &mut [(coordinates, &mut sum)]);
        sum
    }

    /// A trial may add its move and its residual.
    fn make_room(&mut self) {
        let is_whole = self.basis.first().is_none_or(|first| first.len() <= self.capacity);
        if !is_whole && self.basis.len() + 2 > self.capacity {
            self.restart((self.capacity / VECTORS_PER_LATEST).max(1));
        }
    }

    fn restart(&mut self, latest: usize) {
        let room = self.capacity.saturating_sub(3) / 2;
        let slow = (self.capacity / VECTORS_PER_SLOW).min(room.saturating_sub(latest));
        let slowest = SecantModel::new(&mut self.pairs, self.basis.len()).slowest(slow);
        self.pairs.truncate(latest);
        self.pairs.extend(slowest);
        let mut combinations = Vec::new();
        let kept = self.pairs.iter_mut().flat_map(|pair| [&mut pair.state, &mut pair.residual]);
        for vector in kept.chain([&mut self.residual]) {
            *vector = extend(&mut combinations, std::mem::take(vector), self.capacity);
        }
        recombine(&mut self.basis, &combinations);
    }
}

/// Adds what is new of a `vector` to an orthonormal `basis`, and returns its coordinates, padded to the `capacity`.
fn extend(basis: &mut Vec<Vec<f64>>, mut vector: Vec<f64>, capacity: usize) -> Vec<f64> {
    let mut coordinates = vec![0.0; capacity];
    // Successive residuals are nearly parallel, so one pass would not do.
    orthogonalise_twice(&mut vector, basis, &mut coordinates);
    let left = normalise(&mut vector);
    if left.is_normal() && left > NEGLIGIBLE * norm(&coordinates) && basis.len() < capacity {
        coordinates[basis.len()] = left;
        basis.push(vector);
    }
    coordinates
}
