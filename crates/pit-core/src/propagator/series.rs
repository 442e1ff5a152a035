//! The Chebyshev series of the power λᵀ on `[1 − spread, 1]` (Sachdeva and Vishnoi, *Faster algorithms via
//! approximation theory*, 2014). Its coefficients are positive, add up to 1, and fall like a Gaussian of width √T. They
//! come from a three-term recurrence, run backward from a negligible start as in Miller's algorithm.

use crate::support::dot;

/// Coefficients below `exp(−this)`, about 1e-21, are left out. Even 10⁵ of them add up to less than rounding.
const NEGLIGIBLE: f64 = 48.0;
/// Towards a spread of 2 the recurrence forgets its start ever more slowly. At 2 it is exact.
const WIDEST_STABLE: f64 = 1.9;
/// The recurrence starts here, and has room to grow by `exp(NEGLIGIBLE / (2 − WIDEST_STABLE))`.
const SEED: f64 = 1e-290;
/// A narrower interval would make the recurrence overflow.
const NARROWEST: f64 = 1e-4;

/// The spread to expand on, which is no less than the step's.
pub(crate) fn usable_spread(spread: f64) -> f64 {
    if spread <= WIDEST_STABLE { spread.max(NARROWEST) } else { 2.0 }
}

pub(crate) struct ChebyshevSeries {
    /// One for each degree.
    pub(crate) coefficients: Vec<f64>,
    /// The sum of the coefficients from that degree on.
    pub(crate) tails: Vec<f64>,
    /// The error of cutting the series off there, if the k-th polynomial is within `2k − 1` of the one before.
    pub(crate) remainders: Vec<f64>,
}

impl ChebyshevSeries {
    /// By Bernstein's inequality, stretched until the recurrence's second solution has died out.
    pub(crate) fn highest_degree(steps: usize, spread: f64) -> usize {
        let (stay, third) = (1.0 - 0.5 * spread, NEGLIGIBLE / 3.0);
        let stretch = if stay > 0.0 { (0.5 / stay).max(1.0) } else { 1.0 };
        let reach = third + (third * third + NEGLIGIBLE * stretch * spread * steps as f64).sqrt();
        let last = (reach as usize).min(steps);
        last + (steps - last) % 2
    }

    pub(crate) fn new(steps: usize, spread: f64) -> Self {
        let (time, side, stay) = (steps as f64, 0.25 * spread, 1.0 - 0.5 * spread);
        let last = Self::highest_degree(steps, spread);
        let [mut coefficients, mut tails, mut remainders] = [(); 3].map(|()| vec![0.0; last + 1]);
        let (mut above, mut here, mut tail, mut remainder) = (0.0, SEED, 0.0, 0.0);
        // The sums ride along for free, since the recurrence waits for its own last result.
        for k in (1..=last).rev() {
            tail += 2.0 * here;
            (coefficients[k], tails[k], remainders[k]) = (2.0 * here, tail, remainder);
            let (place, inverse) = (k as f64, 1.0 / (side * (time - k as f64 + 1.0)));
            remainder += tail * (2.0 * place - 1.0);
            let below =
                side * (time + place + 1.0) * inverse * above + place * stay * inverse * here;
            (above, here) = (here, below);
        }
        (coefficients[0], tails[0], remainders[0]) = (here, tail + here, remainder);
        let scale = 1.0 / tails[0];
        for values in [&mut coefficients, &mut tails, &mut remainders] {
            values.iter_mut().for_each(|value| *value *= scale);
        }
        Self { coefficients, tails, remainders }
    }

    /// The least degree whose remainder is at most `limit`.
    pub(crate) fn degree(&self, limit: f64) -> usize {
        self.remainders.partition_point(|&remainder| remainder > limit)
    }

    /// The weight of the recurrence's k-th value, if it is cut off at this `degree`.
    pub(crate) fn weight(&self, k: usize, degree: usize) -> f64 {
        if k < degree { self.coefficients[k] } else { self.tails[k] }
    }

    /// The weighted mean of a recurrence's `values`, which are cut off at their last.
    pub(crate) fn mean(&self, values: &[f64]) -> f64 {
        let degree = (values.len() - 1).min(self.coefficients.len() - 1);
        dot(&self.coefficients[..degree], &values[..degree]) + self.tails[degree] * values[degree]
    }

    /// The magnitudes of the coefficients' second differences in time, `stride` steps apart.
    pub(crate) fn curvature(&self, spread: f64, stride: usize) -> Vec<f64> {
        let mut values = self.coefficients.clone();
        values.resize(values.len() + 2 * stride + 1, 0.0);
        values[0] *= 2.0;
        let stepped = |values: &[f64]| -> Vec<f64> {
            let at = |k: usize| values.get(k).copied().unwrap_or(0.0);
            let bend = |k: usize| at(k.abs_diff(1)) - 2.0 * at(k) + at(k + 1);
            (0..values.len()).map(|k| at(k) + 0.25 * spread * bend(k)).collect()
        };
        for _ in 0..2 {
            let later = (1..stride).fold(stepped(&values), |later, _| stepped(&later));
            values.iter_mut().zip(later).for_each(|(value, later)| *value = later - *value);
        }
        values[0] *= 0.5;
        values.iter().map(|value| value.abs()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expansion_is_the_power() {
        for spread in [1e-4, 0.3, 1.0, 1.13, 1.5, 1.9, 2.0] {
            for steps in [0, 1, 2, 7, 60, 333, 10_000, 1_000_001] {
                let series = ChebyshevSeries::new(steps, spread);
                for angle in [0.0, 1e-3, 0.02, 0.7, 3.1, std::f64::consts::PI] {
                    let recurrence: Vec<f64> =
                        (0..series.coefficients.len()).map(|k| (k as f64 * angle).cos()).collect();
                    let power = (1.0 - spread * (0.5 * angle).sin().powi(2)).powi(steps as i32);
                    let error = (series.mean(&recurrence) - power).abs();
                    assert!(error < 1e-13 + 2e-16 * steps as f64, "{spread} {steps} {angle}");
                }
            }
        }
    }
}
