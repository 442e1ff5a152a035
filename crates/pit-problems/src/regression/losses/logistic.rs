//! The log-loss.

use pit_core::support::Fused;
use pit_data::{Dataset, Error};
use pit_optim::Problem;

use crate::regression::build::{Penalties, classification};
use crate::regression::loss::Loss;

/// The mean log-loss, plus the penalties. The larger of the two labels is the class +1.
pub fn logistic(data: &Dataset, penalties: Penalties) -> Result<Problem<'static>, Error> {
    classification(data, "logistic regression", Logistic, penalties)
}

#[derive(Clone, Copy)]
pub(crate) struct Logistic;

impl Loss for Logistic {
    const DECAYS: bool = true;

    fn value(self, margin: f64) -> f64 {
        (-margin.abs()).exp().ln_1p() + (-margin).max(0.0)
    }

    fn slope(self, margin: f64) -> f64 {
        -1.0 / (1.0 + margin.exp())
    }

    fn curvature(self, margin: f64) -> f64 {
        self.slope(margin) * self.slope(-margin)
    }

    #[inline(always)]
    fn lane_slope(self, fused: Fused, margin: f64) -> f64 {
        -1.0 / (1.0 + exp(fused, margin))
    }

    #[inline(always)]
    fn lane_curvature(self, fused: Fused, margin: f64) -> f64 {
        let odds = exp(fused, -margin.abs());
        odds / ((1.0 + odds) * (1.0 + odds))
    }
}

/// `eˣ` to about one unit in the last place for |x| ≤ 600, with no call or branch in the way of
/// vectorisation. Beyond that it saturates, far enough from the range's end to avoid denormals.
#[inline(always)]
fn exp(fused: Fused, x: f64) -> f64 {
    /// Adding this leaves the nearest integer in the low bits.
    const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;
    /// ln 2 to 32 bits, so that its multiples are exact, and the rest.
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut degree) = ([1.0; 14], 1);
        while degree < terms.len() {
            terms[degree] = terms[degree - 1] / degree as f64;
            degree += 1;
        }
        terms
    };
    let x = x.clamp(-600.0, 600.0);
    let rounded = fused.mul_add(x, std::f64::consts::LOG2_E, ROUND);
    let power = rounded - ROUND;
    let rest = fused.mul_add(power, -LN_2[1], fused.mul_add(power, -LN_2[0], x));
    let mut sum = TAYLOR[13];
    for degree in (0..13).rev() {
        sum = fused.mul_add(sum, rest, TAYLOR[degree]);
    }
    sum * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_equals_the_standard_one() {
        let exp = |x| pit_core::support::vectorize_fused(|fused| super::exp(fused, x));
        for x in (-60_000..=60_000).map(|i| f64::from(i) * 0.009_999_7) {
            assert!((exp(x) / x.exp() - 1.0).abs() < 5e-16, "{x}");
        }
        assert!(exp(f64::NAN).is_nan());
    }
}
