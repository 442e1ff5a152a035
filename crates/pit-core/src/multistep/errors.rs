//! The errors that the steps of one window make.

use serde::{Deserialize, Serialize};

use super::length::NOISE_IN_ESTIMATE;
use crate::support::{add_scaled, dot, norm};

/// The errors of so many steps are added with their signs. Over more, they could turn with the state and seem to cancel.
const SIGNED: usize = 6;
/// The weight of the largest correction, and of the random values, beside the sum of the errors. Both only stand in for
/// errors that the sum may lack.
pub(super) const STAND_IN: f64 = 0.5;
/// A step's distance from its prediction is about this many times its error.
const DISTANCE: f64 = 6.0;

/// The scaled errors of a window's steps.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct LocalErrors {
    sum: Vec<f64>,
    /// That of the latest steps, and their number.
    recent: Vec<f64>,
    count: usize,
    /// The largest distance from a prediction. It bounds a mode that the steps have damped, whose errors cancel.
    largest: Vec<f64>,
    /// The sum of the squares of what noise adds in each step.
    variance: f64,
    /// The sum of the defects that samples have shown.
    pub(super) defects: Vec<f64>,
}

/// Adds `term` so that the norms add up.
pub(super) fn lengthen(sum: &mut [f64], term: &[f64]) {
    let size = norm(sum) + norm(term);
    add_scaled(sum, 1_f64.copysign(dot(sum, term)), term);
    resize(sum, size);
}

/// Gives `vector` this norm, or none if that is negative.
pub(super) fn resize(vector: &mut [f64], size: f64) {
    let factor = size.max(0.0) / norm(vector).max(f64::MIN_POSITIVE);
    vector.iter_mut().for_each(|value| *value *= factor);
}

impl LocalErrors {
    pub(super) fn new(dimension: usize) -> Self {
        let [sum, recent, largest, defects] = [(); 4].map(|()| vec![0.0; dimension]);
        Self { sum, recent, largest, defects, ..Self::default() }
    }

    /// Takes in a step's `error`, its `correction`, and the `noise` that it adds.
    pub(super) fn add(&mut self, error: &[f64], mut correction: Vec<f64>, noise: f64) {
        add_scaled(&mut self.recent, 1.0, error);
        self.count += 1;
        self.variance += noise * noise;
        let distance = STAND_IN * (norm(&correction) - DISTANCE * NOISE_IN_ESTIMATE * noise);
        if distance > norm(&self.largest) {
            resize(&mut correction, distance);
            self.largest = correction;
        }
        if self.count.is_multiple_of(SIGNED) {
            self.add_recent();
        }
    }

    fn add_recent(&mut self) {
        let size =
            norm(&self.recent) - NOISE_IN_ESTIMATE * (self.variance / self.count as f64).sqrt();
        resize(&mut self.recent, size);
        lengthen(&mut self.sum, &self.recent);
        self.recent.fill(0.0);
    }

    pub(super) fn finish(mut self) -> WindowError {
        self.add_recent();
        lengthen(&mut self.sum, &self.largest);
        WindowError { sum: self.sum, noise: self.variance.sqrt(), defects: self.defects }
    }
}

/// The same at a window's end.
pub(super) struct WindowError {
    pub(super) sum: Vec<f64>,
    /// The norm of what noise has added.
    pub(super) noise: f64,
    pub(super) defects: Vec<f64>,
}
