//! Where a step has kinks: the states at which its derivative jumps, as when a value meets a bound.

/// The values of an event function between two of its kinks.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SmoothInterval {
    /// The kink below, or −∞.
    pub lower: f64,
    /// The kink above, or ∞.
    pub upper: f64,
    /// The step's result does not change with the function here, as for a value that rests on a bound.
    pub held: bool,
}

impl SmoothInterval {
    /// From its fields.
    #[inline]
    pub fn new(lower: f64, upper: f64, held: bool) -> Self {
        Self { lower, upper, held }
    }
}

/// Smooth functions of the state that locate the kinks of a step, which is smooth everywhere else. Collocation
/// then serves between the kinks.
///
/// The step must be smooth while each function stays in its [`SmoothInterval`]. A function that passes a kink by δ
/// may change the step by no more than δ.
pub trait EventFunctions: Sync {
    /// Their values at `state`.
    fn values(&self, state: &[f64]) -> Vec<f64>;

    /// The interval that each of the `values` lies in.
    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval>;
}

/// A step that is an affine map and then a piecewise linear one, such as a linear step and a projection onto bounds.
/// Leaps then serve between the kinks, if the step is also [nonexpansive](crate::Properties::nonexpansive) and
/// [autonomous](crate::Properties::autonomous).
///
/// The affine map must be symmetric. The second map takes each value by itself, is continuous, and has the slope 1
/// on each [`SmoothInterval`], or 0 where that is `held`. All vectors are in the [`order`](Self::order).
pub trait PiecewiseAffine: Sync {
    /// The coordinate that each place holds, if the maps are faster with the values reordered.
    fn order(&self) -> Option<&[u32]> {
        None
    }

    /// Writes the affine map's image.
    fn affine(&self, from: &[f64], to: &mut [f64]);

    /// Whether the second map is anything but the identity.
    fn has_kinks(&self) -> bool {
        true
    }

    /// Applies the second map.
    fn finish(&self, values: &mut [f64]);

    /// The interval of the second map that each of the `values` lies in.
    fn intervals(&self, values: &[f64]) -> Vec<SmoothInterval>;
}
