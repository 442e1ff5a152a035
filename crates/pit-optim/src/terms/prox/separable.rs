//! Bounds, l1 and the obstacle penalty: terms that are piecewise linear in each coordinate.

use std::sync::LazyLock;

use pit_core::Error;

use super::piece::Piece;
use super::sets::nonnegative;

/// A sum of one [`Piece`] for each coordinate. Build it with [`bounds`], [`l1`],
/// [`obstacle_penalty`] and [`and`](Self::and).
#[derive(Clone, Debug, PartialEq)]
pub struct Separable {
    /// A single piece stands for all coordinates.
    pub(super) pieces: Vec<Piece>,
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
        self.check_length(count).and(other.check_length(count))?;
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
        Self::from_fn(scales.len(), |at| {
            let (piece, scale) = (self.piece(at).scaled(scales[at]), scales[at]);
            Piece { lower: piece.lower / scale, upper: piece.upper / scale, ..piece }
        })
    }

    /// The term of `count` unknowns, which is at least one. Each piece must be feasible.
    pub(crate) fn from_fn(count: usize, piece: impl Fn(usize) -> Piece) -> Self {
        let first = piece(0);
        let is_uniform = (1..count).all(|at| piece(at) == first);
        Self { pieces: if is_uniform { vec![first] } else { (0..count).map(piece).collect() } }
    }

    pub(crate) fn zero() -> &'static Self {
        static ZERO: LazyLock<Separable> =
            LazyLock::new(|| Separable { pieces: vec![Piece::FREE] });
        &ZERO
    }

    pub(super) fn check_length(&self, dimension: usize) -> Result<(), Error> {
        match self.pieces.len() {
            count if count == 1 || count == dimension => Ok(()),
            count => Err(Error::Invalid(format!(
                "there are {count} bounds or weights for {dimension} unknowns"
            ))),
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.pieces.iter().all(|piece| *piece == Piece::FREE)
    }
}

impl Separable {
    /// The term of so many unknowns, each of which has the piece of its `source` here.
    pub(crate) fn sampled(&self, count: usize, source: impl Fn(usize) -> usize) -> Self {
        match self.uniform() {
            Some(_) => self.clone(),
            None => Self::from_fn(count, |at| self.piece(source(at))),
        }
    }
}
