//! Unknowns in which a term is well scaled.

use pit_core::support::vectorize_fused;

/// A change of unknowns, from the user's u to the balanced v.
#[non_exhaustive]
pub struct Units {
    /// `u = scale · v`. They are powers of two, so bounds and zeros stay exact.
    pub scales: Vec<f64>,
    /// The unknowns that are shifted as well.
    pub intercepts: Vec<Centring>,
}

/// `scale · v = u + ⟨means, u⟩ − target` for an intercept.
#[derive(Clone)]
#[non_exhaustive]
pub struct Centring {
    /// The intercept's place.
    pub at: usize,
    /// The place of its model's first column.
    pub first: usize,
    /// What was taken from each column; zero for the intercept's own.
    pub means: Vec<f64>,
    /// What was taken from the target.
    pub target: f64,
}

impl Units {
    /// With these fields.
    pub fn new(scales: Vec<f64>, intercepts: Vec<Centring>) -> Self {
        Self { scales, intercepts }
    }

    /// Scales for a Hessian whose diagonal has these square `roots`, and whether they differ enough
    /// to be worth a copy of the matrix.
    pub fn scales_for(roots: &[f64]) -> (Vec<f64>, bool) {
        let largest = roots.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let power =
            |&root: &f64| nearest_power(if root.is_normal() { root } else { largest }).recip();
        let scales: Vec<f64> = roots.iter().map(power).collect();
        let uneven = scales.iter().any(|scale| scale * largest > 8.0);
        (scales, uneven)
    }

    pub(crate) fn to_balanced(&self, point: &[f64]) -> Vec<f64> {
        let mut point = point.to_vec();
        for centring in &self.intercepts {
            point[centring.at] += centring.shift(&point);
        }
        point.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
        point
    }

    pub(crate) fn to_user(&self, point: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> =
            point.iter().zip(&self.scales).map(|(value, scale)| value * scale).collect();
        for centring in &self.intercepts {
            point[centring.at] -= centring.shift(&point);
        }
        point
    }

    /// The same for the difference of two points.
    pub(crate) fn direction_to_user(&self, direction: &[f64]) -> Vec<f64> {
        let intercepts = self.intercepts.iter().map(|it| Centring { target: 0.0, ..it.clone() });
        Self::new(self.scales.clone(), intercepts.collect()).to_user(direction)
    }
}

/// The power of two that is nearest to a positive `value` in the logarithm.
pub(crate) fn nearest_power(value: f64) -> f64 {
    /// The bits of the exponent in IEEE 754.
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits((std::f64::consts::SQRT_2 * value.min(1e307)).to_bits() & EXPONENT)
}

impl Centring {
    /// For a model whose first column is the first unknown.
    pub fn new(at: usize, means: Vec<f64>, target: f64) -> Self {
        Self { at, first: 0, means, target }
    }

    fn shift(&self, point: &[f64]) -> f64 {
        let terms = self.means.iter().zip(&point[self.first..]);
        vectorize_fused(
            #[inline(always)]
            |fused| {
                terms.fold(-self.target, |sum, (&mean, &value)| fused.mul_add(mean, value, sum))
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn balanced_unknowns_predict_as_the_users_do() {
        let (scales, is_uneven) = Units::scales_for(&[1000.0, 0.3, 1.0]);
        assert!(is_uneven && scales == [1.0 / 1024.0, 4.0, 1.0]);
        let units = Units::new(scales.clone(), vec![Centring::new(2, vec![5.0, -2.0, 0.0], 7.0)]);
        let (point, row) = ([0.5, 3.0, 1.0], [6.0, 1.0, 1.0]);
        let balanced = units.to_balanced(&point);
        let centred = [6.0 - 5.0, 1.0 + 2.0, 1.0];
        let prediction: f64 = (0..3).map(|at| centred[at] * scales[at] * balanced[at]).sum();
        assert_eq!(prediction + 7.0, pit_core::support::dot(&row, &point));
        assert_eq!(units.to_user(&balanced), point);
    }
}
