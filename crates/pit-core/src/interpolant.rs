//! The polynomial through the last few of a sequence of vectors, in Newton's form. It is kept as divided differences,
//! as multistep methods do (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, 1993, section III.5).

use serde::{Deserialize, Serialize};

use crate::support::{add_scaled, vectorize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Interpolant {
    /// Those of the nodes, the latest first.
    pub(crate) times: Vec<usize>,
    /// The j-th is the divided difference of order j over the latest nodes.
    pub(crate) differences: Vec<Vec<f64>>,
}

/// A polynomial's value at some time, and its change from there to the next index.
#[derive(Clone, Copy)]
pub(crate) struct Weight {
    pub(crate) value: f64,
    pub(crate) change: f64,
}

impl Interpolant {
    pub(crate) fn len(&self) -> usize {
        self.times.len()
    }

    /// Adds a node after all others, and keeps at `most` so many.
    pub(crate) fn push(&mut self, time: usize, values: Vec<f64>, most: usize) {
        let mut next = values;
        for (order, difference) in self.differences.iter_mut().enumerate() {
            std::mem::swap(difference, &mut next);
            let inverse = 1.0 / (time - self.times[order]) as f64;
            if order + 1 < most {
                next.iter_mut()
                    .zip(&*difference)
                    .for_each(|(old, new)| *old = (new - *old) * inverse);
            }
        }
        self.differences.push(next);
        self.differences.truncate(most);
        self.times.insert(0, time);
        self.times.truncate(most);
    }

    /// The polynomial with leading coefficient 1 that vanishes at the latest `count` nodes. Its change comes from a
    /// product rule that cancels nothing.
    pub(crate) fn basis(&self, count: usize, time: usize) -> Weight {
        let one = Weight { value: 1.0, change: 0.0 };
        self.times[..count].iter().fold(one, |Weight { value, change }, &root| {
            let factor = time as f64 - root as f64;
            Weight { value: value * factor, change: change * (factor + 1.0) + value }
        })
    }

    /// Adds `scale` times the polynomial through the latest `count` nodes, at this `time`.
    pub(crate) fn add_value(&self, count: usize, time: usize, scale: f64, sum: &mut [f64]) {
        self.add_weighted(count, |order| scale * self.basis(order, time).value, sum);
    }

    /// The same for its change to the next index.
    pub(crate) fn add_change(&self, count: usize, time: usize, scale: f64, sum: &mut [f64]) {
        self.add_weighted(count, |order| scale * self.basis(order, time).change, sum);
    }

    /// The value of that polynomial.
    pub(crate) fn value(&self, count: usize, time: usize) -> Vec<f64> {
        let mut value = vec![0.0; self.differences[0].len()];
        self.add_value(count, time, 1.0, &mut value);
        value
    }

    /// The small terms come first, so that the sum rounds only once at the size of the values.
    fn add_weighted(&self, count: usize, weight: impl Fn(usize) -> f64, sum: &mut [f64]) {
        for (order, difference) in self.differences[..count].iter().enumerate().rev() {
            let weight = weight(order);
            if weight != 0.0 {
                vectorize(
                    #[inline(always)]
                    || add_scaled(sum, weight, difference),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_continues_a_cubic_from_the_latest_nodes() {
        let cubic = |time: usize| (time as f64 - 7.0).powi(3) - 4.0 * time as f64;
        let mut interpolant = Interpolant::default();
        interpolant.push(0, vec![1e6], 4);
        for time in [2, 3, 9, 20] {
            interpolant.push(time, vec![cubic(time)], 4);
        }
        let mut change = [0.0];
        interpolant.add_change(4, 30, 1.0, &mut change);
        assert!((interpolant.value(4, 30)[0] - cubic(30)).abs() < 1e-8);
        assert!((change[0] - (cubic(31) - cubic(30))).abs() < 1e-8);
    }
}
