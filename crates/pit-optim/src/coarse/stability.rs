//! What a coarse step along the gradient flow must match.

/// The first terms of the stability function of some steps: they multiply a component of small stiffness
/// `z = sλ` by `1 − distance · z + bend · z²`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StabilityFunction {
    pub(crate) distance: f64,
    pub(crate) bend: f64,
}

impl StabilityFunction {
    pub(crate) const EXPLICIT_STEP: Self = Self { distance: 1.0, bend: 0.0 };
    pub(crate) const IMPLICIT_STEP: Self = Self { distance: 1.0, bend: 1.0 };

    pub(crate) fn repeated(self, times: usize) -> Self {
        let times = times as f64;
        let pairs = 0.5 * times * (times - 1.0);
        Self {
            distance: times * self.distance,
            bend: times * self.bend + pairs * self.distance.powi(2),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `(1 − z)⁵ = 1 − 5z + 10z² − …`, and `(1 + z)⁻⁵ = 1 − 5z + 15z² − …`.
    #[test]
    fn repeated_steps_have_the_binomial_coefficients() {
        let repeated = [StabilityFunction::EXPLICIT_STEP, StabilityFunction::IMPLICIT_STEP]
            .map(|step| step.repeated(5));
        assert_eq!(repeated.map(|steps| (steps.distance, steps.bend)), [(5.0, 10.0), (5.0, 15.0)]);
    }
}
