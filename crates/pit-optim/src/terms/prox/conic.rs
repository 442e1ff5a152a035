//! The terms that an interior point method knows, beside separable ones.

/// A [`Proximable`](super::Proximable) term as a condition on second-order cones or on signs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Conic {
    /// `weight · Σ ‖u_group‖₂`.
    Norms {
        /// The weight of each.
        weight: f64,
        /// The coordinates of each group. No two share one.
        groups: Vec<Vec<usize>>,
    },
    /// `‖u‖₂ ≤ radius`.
    Ball {
        /// The radius.
        radius: f64,
    },
    /// `u ≥ 0` and `Σ u = total`.
    Simplex {
        /// The total.
        total: f64,
    },
}

impl Conic {
    /// The same term of `u / unit`.
    pub(crate) fn in_unit(self, unit: f64) -> Self {
        match self {
            Self::Norms { weight, groups } => Self::Norms { weight: weight * unit, groups },
            Self::Ball { radius } => Self::Ball { radius: radius / unit },
            Self::Simplex { total } => Self::Simplex { total: total / unit },
        }
    }
}
