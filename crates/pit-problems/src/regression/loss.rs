//! What the file of a loss says about it.

use pit_core::support::Fused;

/// A sample's loss as a function of its margin: the prediction less the target, or times the label.
/// It is convex and bounded below, and curves most at zero.
pub(super) trait Loss: Copy + Send + Sync + 'static {
    /// Its curvature is constant.
    const QUADRATIC: bool = false;
    /// It falls for ever as the margin grows, and in its tail is about as large as its slope.
    const DECAYS: bool = false;

    fn value(self, margin: f64) -> f64;

    fn slope(self, margin: f64) -> f64;

    fn curvature(self, margin: f64) -> f64;

    /// The slope, and the curvature of a model that is good for a long step.
    fn model(self, margin: f64) -> (f64, f64) {
        (self.slope(margin), self.curvature(margin))
    }

    /// The margins at which the slope has a kink, in ascending order. Elsewhere it is smooth.
    fn kinks(self) -> Vec<f64> {
        Vec::new()
    }

    /// The margin up to which it is half the square, if it is linear beyond.
    fn threshold(self) -> Option<f64> {
        Self::QUADRATIC.then_some(f64::INFINITY)
    }

    /// The slope for kernels, with no call or branch in the way of vectorisation.
    #[inline(always)]
    fn lane_slope(self, _: Fused, margin: f64) -> f64 {
        self.slope(margin)
    }

    /// The same for the curvature.
    #[inline(always)]
    fn lane_curvature(self, _: Fused, margin: f64) -> f64 {
        self.curvature(margin)
    }
}
