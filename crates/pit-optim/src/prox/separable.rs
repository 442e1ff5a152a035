//! Bounds, l1 and the obstacle penalty: terms that are piecewise linear in each coordinate.

use super::{Proximable, nonnegative};
use crate::{Error, vectorize};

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
pub(crate) struct Segment {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) slope: f64,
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

    pub(crate) fn cost(&self, value: f64) -> f64 {
        if value < 0.0 { -self.below * value } else { self.above * value }
    }

    /// The cost of `to` less that of `from`, without cancellation.
    pub(crate) fn change(&self, from: f64, to: f64) -> f64 {
        self.above * (to.max(0.0) - from.max(0.0)) - self.below * (to.min(0.0) - from.min(0.0))
    }

    /// The segment in which a feasible `value` moves when the rest of the objective has this
    /// `slope`, or `None` if a bound or the kink holds it.
    pub(crate) fn segment(&self, value: f64, slope: f64) -> Option<Segment> {
        let Self { lower, upper, below, above } = *self;
        let segment = if !self.has_kink() {
            Segment { lower, upper, slope: 0.0 }
        } else if value > 0.0 || (value == 0.0 && slope + above < 0.0) {
            Segment { lower: lower.max(0.0), upper, slope: above }
        } else {
            Segment { lower, upper: upper.min(0.0), slope: -below }
        };
        let push = -(slope + segment.slope);
        let held =
            (value <= segment.lower && push <= 0.0) || (value >= segment.upper && push >= 0.0);
        (!held).then_some(segment)
    }

    /// `(x − prox(x − s·slope))/s`, without the cancellation of that formula.
    pub(crate) fn generalised_gradient(&self, value: f64, slope: f64, step_size: f64) -> f64 {
        let own = clamp(value / step_size - slope, -self.below, self.above);
        let free = if own == value / step_size - slope { value / step_size } else { slope + own };
        let free = if self.has_kink() { free } else { slope };
        clamp(free, (value - self.upper) / step_size, (value - self.lower) / step_size)
    }
}

/// A sum of one [`Piece`] for each coordinate. Build it with [`bounds`], [`l1`],
/// [`obstacle_penalty`] and [`and`](Self::and).
#[derive(Clone, Debug, PartialEq)]
pub struct Separable {
    /// A single piece stands for all coordinates.
    pieces: Vec<Piece>,
}

/// The constraint `lower ≤ u ≤ upper`. A single value stands for all coordinates.
pub fn bounds(lower: &[f64], upper: &[f64]) -> Result<Separable, Error> {
    let lower = Separable::each(lower, |lower| Ok(Piece { lower, ..Piece::FREE }))?;
    lower.and(&Separable::each(upper, |upper| Ok(Piece { upper, ..Piece::FREE }))?)
}

/// `Σ weight_i |u_i|`. A single weight stands for all coordinates.
pub fn l1(weights: &[f64]) -> Result<Separable, Error> {
    Separable::each(weights, |weight| {
        Ok(Piece { below: nonnegative("the l1 weight", weight)?, above: weight, ..Piece::FREE })
    })
}

/// The exact penalty `weight · ‖max(−u, 0)‖₁` for `u ≥ 0`.
pub fn obstacle_penalty(weight: f64) -> Result<Separable, Error> {
    Separable::each(&[weight], |weight| {
        Ok(Piece { below: nonnegative("the penalty", weight)?, ..Piece::FREE })
    })
}

impl Separable {
    fn each(values: &[f64], piece: impl Fn(f64) -> Result<Piece, Error>) -> Result<Self, Error> {
        Self::checked(values.iter().map(|&value| piece(value)).collect::<Result<_, _>>()?)
    }

    fn checked(pieces: Vec<Piece>) -> Result<Self, Error> {
        let feasible = |p: &Piece| {
            p.lower <= p.upper && p.lower < f64::INFINITY && p.upper > f64::NEG_INFINITY
        };
        if let Some(at) = pieces.iter().position(|piece| !feasible(piece)) {
            let Piece { lower, upper, .. } = pieces[at];
            let place =
                if pieces.len() > 1 { format!(" of entry {}", at + 1) } else { String::new() };
            return Err(Error::Invalid(format!(
                "no value lies between the lower bound {lower} and the upper bound {upper}{place}"
            )));
        }
        if pieces.is_empty() {
            return Err(Error::Invalid("a list of bounds or weights is empty".to_owned()));
        }
        Ok(Self { pieces })
    }

    /// The sum of two terms.
    pub fn and(&self, other: &Self) -> Result<Self, Error> {
        let count = self.pieces.len().max(other.pieces.len());
        self.check(count).and(other.check(count))?;
        let sum = |(a, b): (Piece, Piece)| Piece {
            lower: a.lower.max(b.lower),
            upper: a.upper.min(b.upper),
            below: a.below + b.below,
            above: a.above + b.above,
        };
        Self::checked((0..count).map(|at| sum((self.piece(at), other.piece(at)))).collect())
    }

    /// The piece of one coordinate.
    #[inline]
    pub fn piece(&self, coordinate: usize) -> Piece {
        self.pieces[coordinate.min(self.pieces.len() - 1)]
    }

    /// The piece that all coordinates share, if they were given as one.
    pub fn uniform(&self) -> Option<Piece> {
        (self.pieces.len() == 1).then(|| self.pieces[0])
    }

    /// The same term of the unknowns `u / scales`.
    pub(crate) fn in_units(&self, scales: &[f64]) -> Self {
        let rescaled = |(at, &scale): (usize, &f64)| {
            let piece = self.piece(at).scaled(scale);
            Piece { lower: piece.lower / scale, upper: piece.upper / scale, ..piece }
        };
        let mut pieces: Vec<Piece> = scales.iter().enumerate().map(rescaled).collect();
        if pieces.iter().all(|piece| *piece == pieces[0]) {
            pieces.truncate(1);
        }
        Self { pieces }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.pieces.iter().all(|piece| *piece == Piece::FREE)
    }
}

impl Proximable for Separable {
    fn value(&self, point: &[f64]) -> f64 {
        let term = |(at, &value): (usize, &f64)| {
            let piece = self.piece(at);
            piece.cost(value) + super::indicator(piece.project(value) == value)
        };
        point.iter().enumerate().map(term).sum()
    }

    fn prox(&self, length: f64, point: &mut [f64]) {
        match self.uniform().map(|piece| piece.scaled(length)) {
            Some(piece) => vectorize(
                #[inline(always)]
                move || point.iter_mut().for_each(|value| *value = piece.prox(*value)),
            ),
            None => point
                .iter_mut()
                .zip(&self.pieces)
                .for_each(|(x, piece)| *x = piece.scaled(length).prox(*x)),
        }
    }

    fn check(&self, dimension: usize) -> Result<(), Error> {
        match self.pieces.len() {
            count if count == 1 || count == dimension => Ok(()),
            count => Err(Error::Invalid(format!(
                "there are {count} bounds or weights for {dimension} unknowns"
            ))),
        }
    }

    fn separable(&self) -> Option<&Separable> {
        Some(self)
    }
}
