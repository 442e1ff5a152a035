//! One coordinate's part of a separable term.

use pit_core::SmoothInterval;

/// One coordinate's term: `below · max(−x, 0) + above · max(x, 0)` on `[lower, upper]`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// The lower bound.
    pub lower: f64,
    /// The upper bound.
    pub upper: f64,
    /// The cost of each unit below zero.
    pub below: f64,
    /// The cost of each unit above zero.
    pub above: f64,
}

/// A stretch on which a [`Piece`] is linear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Segment {
    /// Its lower end.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
    /// The piece's slope on it.
    pub slope: f64,
}

impl Segment {
    /// The end that a move with the sign of `part` leads to.
    #[inline]
    pub(crate) fn end(&self, part: f64) -> f64 {
        if part > 0.0 { self.upper } else { self.lower }
    }

    /// The nearest value on it.
    #[inline]
    pub(crate) fn project(&self, value: f64) -> f64 {
        clamp(value, self.lower, self.upper)
    }
}

/// The segment in which a feasible `value` moves when the rest of the objective has this `slope`, or `None`
/// if a bound or the kink of its `piece` holds it.
pub fn segment(piece: Piece, value: f64, slope: f64) -> Option<Segment> {
    piece.segment(value, slope)
}

/// Unlike `f64::clamp` this is two instructions and never panics. NaN passes through.
#[inline(always)]
fn clamp(value: f64, lower: f64, upper: f64) -> f64 {
    let value = if lower > value { lower } else { value };
    if upper < value { upper } else { value }
}

impl Piece {
    /// No bound and no cost.
    pub const FREE: Self =
        Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY, below: 0.0, above: 0.0 };

    /// The piece times `length`.
    #[inline(always)]
    #[must_use]
    pub fn scaled(self, length: f64) -> Self {
        Self { below: length * self.below, above: length * self.above, ..self }
    }

    /// The nearest value within the bounds.
    #[inline(always)]
    pub fn project(&self, value: f64) -> f64 {
        clamp(value, self.lower, self.upper)
    }

    /// The proximal map.
    #[inline(always)]
    pub fn prox(&self, value: f64) -> f64 {
        self.project(value - clamp(value, -self.below, self.above))
    }

    /// Whether it has a kink at zero.
    pub fn has_kink(&self) -> bool {
        self.below + self.above > 0.0
    }

    pub(crate) fn has_bound(&self) -> bool {
        self.lower.is_finite() || self.upper.is_finite()
    }

    /// The nearest `slope` with which a linear function plus the piece is bounded below.
    pub(crate) fn bounded_slope(&self, slope: f64) -> f64 {
        let least = if self.upper == f64::INFINITY { -self.above } else { f64::NEG_INFINITY };
        let most = if self.lower == f64::NEG_INFINITY { self.below } else { f64::INFINITY };
        clamp(slope, least, most)
    }

    /// The most by which the piece, plus a parabola with this `slope` and `curvature` at a feasible `value`, can fall from
    /// there. Without curvature the slope must be a [bounded](Self::bounded_slope) one.
    #[inline]
    pub(crate) fn largest_fall(&self, value: f64, slope: f64, curvature: f64) -> f64 {
        if curvature > 0.0 && *self == Self::FREE {
            return 0.5 * slope * (slope / curvature);
        }
        let fall = |to: f64| {
            -(slope + 0.5 * curvature * (to - value)) * (to - value) - self.change(value, to)
        };
        if curvature > 0.0 {
            return fall(self.scaled(curvature.recip()).prox(value - slope / curvature)).max(0.0);
        }
        let corners = [self.lower, self.project(0.0), self.upper];
        corners.into_iter().filter(|corner| corner.is_finite()).map(fall).fold(0.0, f64::max)
    }

    /// The arguments around `value` on which the proximal map is affine. At a kink it is the side on which
    /// the result moves.
    #[inline]
    pub(crate) fn span(&self, value: f64) -> SmoothInterval {
        let Self { lower, upper, below, above } = *self;
        let (bottom, top) = self.unbounded_range();
        let (lower, upper, held) = if lower == upper {
            (f64::NEG_INFINITY, f64::INFINITY, true)
        } else if value < bottom {
            (f64::NEG_INFINITY, bottom, true)
        } else if value > top {
            (top, f64::INFINITY, true)
        } else if !self.has_kink() {
            (bottom, top, false)
        } else if value >= above {
            (bottom.max(above), top, false)
        } else if value <= -below {
            (bottom, top.min(-below), false)
        } else {
            (-below, above, true)
        };
        SmoothInterval::new(lower, upper, held)
    }

    /// The arguments that the proximal map takes to no bound.
    #[inline(always)]
    fn unbounded_range(&self) -> (f64, f64) {
        let Self { lower, upper, below, above } = *self;
        (
            lower + if lower >= 0.0 { above } else { -below },
            upper + if upper > 0.0 { above } else { -below },
        )
    }

    /// As the [`span`](Self::span) says, without a branch.
    #[inline(always)]
    pub(crate) fn is_held(&self, value: f64) -> bool {
        let (bottom, top) = self.unbounded_range();
        (self.lower == self.upper)
            | (value < bottom)
            | (value > top)
            | ((-self.below < value) & (value < self.above))
    }

    pub(crate) fn cost(&self, value: f64) -> f64 {
        if value < 0.0 { -self.below * value } else { self.above * value }
    }

    /// The cost of `to` less that of `from`, without cancellation.
    #[inline]
    pub(crate) fn change(&self, from: f64, to: f64) -> f64 {
        self.above * (to.max(0.0) - from.max(0.0)) - self.below * (to.min(0.0) - from.min(0.0))
    }

    /// The segment above the kink if `positive`, else the one below it. Without a kink there is one.
    #[inline]
    pub(crate) fn side(&self, positive: bool) -> Segment {
        let Self { lower, upper, below, above } = *self;
        if !self.has_kink() {
            Segment { lower, upper, slope: 0.0 }
        } else if positive {
            Segment { lower: lower.max(0.0), upper, slope: above }
        } else {
            Segment { lower, upper: upper.min(0.0), slope: -below }
        }
    }

    /// Whether a feasible `value` is neither at a bound nor at the kink.
    #[inline]
    pub(crate) fn is_inside(&self, value: f64) -> bool {
        self.lower < value && value < self.upper && (value != 0.0 || !self.has_kink())
    }

    /// How fast the objective falls as a feasible `value` moves up, or else down, when the rest of it
    /// has this `slope`. It is −∞ at a bound.
    #[inline]
    pub(crate) fn push(&self, value: f64, slope: f64, up: bool) -> f64 {
        match up {
            true if value < self.upper => -(slope + self.side(value >= 0.0).slope),
            false if value > self.lower => slope + self.side(value > 0.0).slope,
            _ => f64::NEG_INFINITY,
        }
    }

    /// The shortest subgradient of the piece at a feasible `value`, plus a function with this `slope`.
    #[inline]
    pub(crate) fn least_slope(&self, value: f64, slope: f64) -> f64 {
        self.segment(value, slope).map_or(0.0, |segment| slope + segment.slope)
    }

    /// The larger of the two pushes, which is positive unless `value` is optimal.
    #[inline]
    pub(crate) fn violation(&self, value: f64, slope: f64) -> f64 {
        self.push(value, slope, true).max(self.push(value, slope, false))
    }

    /// Whether a bound or the kink holds a feasible `value` when the rest of the objective has this `slope`.
    #[inline]
    pub fn holds(&self, value: f64, slope: f64) -> bool {
        self.segment(value, slope).is_none()
    }

    /// The segment in which a feasible `value` moves when the rest of the objective has this
    /// `slope`, or `None` if a bound or the kink holds it.
    #[inline]
    pub(crate) fn segment(&self, value: f64, slope: f64) -> Option<Segment> {
        let segment = self.side(value > 0.0 || (value == 0.0 && slope + self.above < 0.0));
        let push = -(slope + segment.slope);
        let held =
            (value <= segment.lower && push <= 0.0) || (value >= segment.upper && push >= 0.0);
        (!held).then_some(segment)
    }

    /// `(x − prox(x − s·slope))/s`, without the cancellation of that formula.
    #[inline]
    pub(crate) fn generalised_gradient(&self, value: f64, slope: f64, step_size: f64) -> f64 {
        let of_g = clamp(value / step_size - slope, -self.below, self.above);
        let free = if of_g == value / step_size - slope { value / step_size } else { slope + of_g };
        let free = if self.has_kink() { free } else { slope };
        clamp(free, (value - self.upper) / step_size, (value - self.lower) / step_size)
    }
}
