//! The simplex, projected on by the method of Michelot, J. Optim. Theory Appl. 50 (1986).

use pit_core::Error;

use super::conic::Conic;
use super::proximable::Proximable;
use super::sets::{ROUNDING, indicator, nonnegative};

/// The constraint `u ≥ 0`, `Σ u = total`.
#[derive(Clone, Debug)]
pub struct Simplex {
    total: f64,
}

impl Simplex {
    /// A total of 1 gives the probability simplex.
    pub fn new(total: f64) -> Result<Self, Error> {
        Ok(Self { total: nonnegative("the total", total)? })
    }
}

impl Proximable for Simplex {
    fn value(&self, point: &[f64]) -> f64 {
        let excess = (point.iter().sum::<f64>() - self.total).abs();
        let allowed = ROUNDING * self.total * point.len() as f64;
        indicator(excess <= allowed && point.iter().all(|&value| value >= 0.0))
    }

    fn prox(&self, _length: f64, point: &mut [f64]) {
        // The projection ignores a common shift; without it a far point would lose all its digits.
        let top = point.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        point.iter_mut().for_each(|value| *value -= top);
        let mut level = -self.total;
        loop {
            let above = point.iter().filter(|&&value| value > level);
            let (sum, count) =
                above.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            let next = (sum - self.total) / count;
            if next > level { level = next } else { break }
        }
        point
            .iter_mut()
            .for_each(|value| *value = if *value < level { 0.0 } else { *value - level });
    }

    fn conic(&self) -> Option<Conic> {
        Some(Conic::Simplex { total: self.total })
    }
}
