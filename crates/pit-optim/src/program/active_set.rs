//! The primal-dual active set method (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002). It is Newton's method on the
//! optimality conditions, so it is exact on the right face and quick from near it. From afar it may cycle.
//!
//! Unknowns and rows are treated alike. Each has a value, x or Kx, and a slope from the rest of the objective.

use pit_core::Control;
use pit_core::internal::is_stopping;
use pit_linalg::internal::max_norm;

use super::matrices::FactorKey;
use super::scaled::{NOISE, PrimalDual, Program};
use crate::terms::prox::{Piece, Segment};

/// What is added to the diagonal, so that dependent rows and flat directions have a factor too. Refinement takes it back.
/// The first is about the root of the rounding, which any order of elimination bears. The others serve where that is slow.
const SHIFTS: [f64; 3] = [1e-8, 1e-11, 1e-14];
/// Refinement goes on while each correction is at most this share of the last.
const CONTRACTION: f64 = 0.5;
/// The method has lost its way if two rounds have not cut its changes by a quarter, unless they are no more than these.
const FEW_CHANGES: usize = 8;
/// From the result of an interior point method, nearly all programs that it solves at all take at most so many rounds.
const POLISHING_ROUNDS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// At a bound or the kink.
    Held(f64),
    On(Segment),
}

pub(crate) struct ActiveSet<'a> {
    program: &'a Program,
    /// Each solve begins here, so a face with many solutions gives the nearest.
    centre: PrimalDual,
    face: Vec<Place>,
    balance: f64,
    /// The place of the shift among the `SHIFTS`.
    shift: usize,
    shares_order: bool,
    pub(crate) rounds: usize,
}

/// The values and the slopes of the unknowns and then of the rows.
struct Evaluation {
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl<'a> ActiveSet<'a> {
    /// On the face that a proximal step from the `centre` leads to. It `shares_order` if many rounds are likely.
    pub(crate) fn new(program: &'a Program, centre: PrimalDual, shares_order: bool) -> Self {
        let balance = program.balance(&centre);
        let mut method =
            Self { program, centre, face: Vec::new(), balance, shift: 0, shares_order, rounds: 0 };
        let Evaluation { values, slopes } = method.evaluate(&method.centre);
        let place = |(at, piece): (usize, &Piece)| {
            let (short, moved) = (piece.scaled(balance.recip()), values[at] - slopes[at] / balance);
            let next = short.prox(moved);
            if short.is_held(moved) {
                Place::Held(next)
            } else {
                Place::On(piece.side(next > 0.0 || (next == 0.0 && piece.upper > 0.0)))
            }
        };
        method.face = program.pieces.iter().enumerate().map(place).collect();
        method
    }

    /// The size of the equations on its face.
    pub(crate) fn size(&self) -> usize {
        self.included().into_iter().filter(|&it| it).count()
    }

    /// The unknowns that are free, and the rows that are held.
    fn included(&self) -> Vec<bool> {
        let unknowns = self.program.unknowns();
        self.face
            .iter()
            .enumerate()
            .map(|(at, place)| matches!(place, Place::On(_)) == (at < unknowns))
            .collect()
    }

    fn evaluate(&self, at: &PrimalDual) -> Evaluation {
        let (mut values, mut slopes) = (at.point.clone(), self.program.gradient(at));
        let rows = &self.program.matrices.rows;
        values.extend((0..rows.rows()).map(|row| rows.row_times_fast(row, &at.point)));
        slopes.extend(at.multipliers.iter().map(|multiplier| -multiplier));
        Evaluation { values, slopes }
    }

    /// Solves on one face after another, until one needs no change. `None` if that takes more than `most` rounds.
    pub(crate) fn solve(&mut self, most: usize, control: Control<'_>) -> Option<PrimalDual> {
        let mut earlier = [usize::MAX; 2];
        while self.rounds < most && !is_stopping(control) {
            self.rounds += 1;
            let (mut found, evaluation, is_solved) = self.solve_on_face()?;
            let changes = self.change_face(&found, &evaluation);
            tracing::debug!(self.rounds, changes, is_solved, "active set");
            if changes == 0 && is_solved {
                self.clean(&mut found);
                return Some(found);
            }
            self.shift += usize::from(changes == 0);
            if changes > FEW_CHANGES && changes >= earlier[1] / 4 * 3 {
                return None;
            }
            earlier = [changes, earlier[0]];
        }
        None
    }

    /// The solution on the face, as far as iterative refinement gets, and whether that is to rounding.
    fn solve_on_face(&self) -> Option<(PrimalDual, Evaluation, bool)> {
        let (unknowns, balance) = (self.program.unknowns(), self.balance);
        let shift = *SHIFTS.get(self.shift)?;
        let key = FactorKey {
            included: self.included(),
            balance,
            shift,
            shares_order: self.shares_order,
        };
        let (factored, mut found) = (self.program.matrices.factor(key)?, self.centre.clone());
        for (at, place) in self.face.iter().enumerate() {
            match (place, at.checked_sub(unknowns)) {
                (Place::Held(value), None) => found.point[at] = *value,
                (Place::On(segment), Some(row)) => found.multipliers[row] = segment.slope,
                _ => {}
            }
        }
        let mut last = f64::INFINITY;
        loop {
            let evaluation = self.evaluate(&found);
            let residual = |&at: &usize| match self.face[at] {
                Place::On(segment) => -(evaluation.slopes[at] + segment.slope) / balance,
                Place::Held(value) => value - evaluation.values[at],
            };
            let mut correction = Vec::from_iter(factored.members.iter().map(residual));
            let (left, size) = (max_norm(&correction), self.size_of(&found));
            factored.factor.solve(&mut correction);
            let length = max_norm(&correction);
            if !correction.iter().all(|part| part.is_finite()) {
                return None;
            }
            if length > CONTRACTION * last || length <= f64::EPSILON * size {
                return Some((found, evaluation, left <= NOISE * size));
            }
            for (&at, part) in factored.members.iter().zip(correction) {
                match at.checked_sub(unknowns) {
                    None => found.point[at] += part,
                    Some(row) => found.multipliers[row] += balance * part,
                }
            }
            last = length;
        }
    }

    fn size_of(&self, found: &PrimalDual) -> f64 {
        max_norm(&found.point).max(self.program.slope_size(found) / self.balance)
    }

    /// Holds what has left its segment, and frees what is pushed off its place. Returns how many those are.
    fn change_face(
        &mut self,
        found: &PrimalDual,
        Evaluation { values, slopes }: &Evaluation,
    ) -> usize {
        let noise = NOISE * self.size_of(found);
        let mut changes = 0;
        for (at, (place, piece)) in self.face.iter_mut().zip(&self.program.pieces).enumerate() {
            let next = match *place {
                Place::On(segment) => {
                    let nearest = segment.project(values[at]);
                    ((values[at] - nearest).abs() > noise).then_some(Place::Held(nearest))
                }
                Place::Held(value) => {
                    let is_pushed = piece.violation(value, slopes[at]) > self.balance * noise;
                    piece.segment(value, slopes[at]).filter(|_| is_pushed).map(Place::On)
                }
            };
            changes += usize::from(next.is_some());
            *place = next.unwrap_or(*place);
        }
        changes
    }

    /// Takes out the rounding that has made a zero something else, or given it the wrong sign.
    fn clean(&self, found: &mut PrimalDual) {
        let (unknowns, noise) = (self.program.unknowns(), 4.0 * f64::EPSILON * self.size_of(found));
        for (at, (place, piece)) in self.face.iter().zip(&self.program.pieces).enumerate() {
            match (place, at.checked_sub(unknowns)) {
                (Place::On(segment), None) => {
                    let value = &mut found.point[at];
                    *value = segment.project(if value.abs() <= noise { 0.0 } else { *value });
                }
                (&Place::Held(value), Some(row)) => {
                    let multiplier = &mut found.multipliers[row];
                    let kept =
                        if multiplier.abs() <= self.balance * noise { 0.0 } else { *multiplier };
                    *multiplier = kept + piece.least_slope(value, -kept);
                }
                _ => {}
            }
        }
    }
}

/// The exact solution beside one that was `found` inside the constraints.
pub(crate) fn polished(
    program: &Program,
    found: &PrimalDual,
    control: Control<'_>,
) -> Option<PrimalDual> {
    (!program.has_cones())
        .then(|| ActiveSet::new(program, found.clone(), false).solve(POLISHING_ROUNDS, control))?
}
