//! What a claim says about one case.

/// One instance of `left ≤ right`, where rounding may add `slack` to the left.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bound {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) slack: f64,
}

impl Bound {
    /// At most 1 if the bound holds.
    pub(super) fn ratio(&self) -> f64 {
        if self.left == 0.0 { 0.0 } else { self.left / (self.right * (1.0 + 1e-9) + self.slack) }
    }
}
