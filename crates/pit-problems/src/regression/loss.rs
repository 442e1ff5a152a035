//! A sample's loss as a function of its margin: the prediction less the target, or times the label.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Loss {
    Squares,
    Logistic,
}

impl Loss {
    pub(super) fn value(self, margin: f64) -> f64 {
        match self {
            Self::Squares => 0.5 * margin * margin,
            Self::Logistic => (-margin.abs()).exp().ln_1p() + (-margin).max(0.0),
        }
    }

    pub(super) fn slope(self, margin: f64) -> f64 {
        match self {
            Self::Squares => margin,
            Self::Logistic => -1.0 / (1.0 + margin.exp()),
        }
    }

    pub(super) fn curvature(self, margin: f64) -> f64 {
        match self {
            Self::Squares => 1.0,
            Self::Logistic => self.slope(margin) * self.slope(-margin),
        }
    }
}

/// Replaces each margin by the logistic [`Loss::slope`], in a form that vectorises.
#[inline(always)]
pub(super) fn logistic_slopes<const W: usize>(margins: &mut [f64; W]) {
    for margin in margins {
        *margin = -1.0 / (1.0 + exp(*margin));
    }
}

/// `eˣ` to about one unit in the last place for |x| ≤ 600, with no call or branch in the way of
/// vectorisation. Beyond that it saturates, far enough from the range's end to avoid denormals.
#[inline(always)]
fn exp(x: f64) -> f64 {
    /// Adding this leaves the nearest integer in the low bits.
    const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;
    /// ln 2 less its nearest `f64`.
    const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut degree) = ([1.0; 14], 1);
        while degree < terms.len() {
            terms[degree] = terms[degree - 1] / degree as f64;
            degree += 1;
        }
        terms
    };
    let x = x.clamp(-600.0, 600.0);
    let rounded = x.mul_add(std::f64::consts::LOG2_E, ROUND);
    let power = rounded - ROUND;
    let rest = power.mul_add(-LN_2_REST, power.mul_add(-std::f64::consts::LN_2, x));
    let mut sum = TAYLOR[13];
    for degree in (0..13).rev() {
        sum = sum.mul_add(rest, TAYLOR[degree]);
    }
    sum * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn exp_equals_the_standard_one() {
        for x in (-60_000..=60_000).map(|i| f64::from(i) * 0.009_999_7) {
            assert!((super::exp(x) / x.exp() - 1.0).abs() < 5e-16, "{x}");
        }
        assert!(super::exp(f64::NAN).is_nan());
    }
}
