//! Minimisers for a falling sequence of l1 weights, each from the one before.

use pit_core::{Control, Error};

use crate::minimize::{centred_gradient, minimize};
use crate::options::Options;
use crate::solution::{Solution, is_result};
use crate::terms::Problem;
use crate::terms::prox::{Piece, Separable};

/// The last weight of an [`l1_path`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PathEnd {
    /// The problem's own.
    Own,
    /// This share of the first. The default is 1e-3.
    Share(f64),
}

impl Default for PathEnd {
    fn default() -> Self {
        Self::Share(1e-3)
    }
}

/// One minimiser of an [`l1_path`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathPoint {
    /// The l1 weight; the largest, if the unknowns have different ones.
    pub l1: f64,
    /// The minimiser for it.
    pub solution: Solution,
}

/// The minimisers for `count` multiples of the problem's l1 term, evenly spaced in the logarithm.
///
/// The first multiple is the least at which every penalised unknown is zero, or as near it as its bounds
/// allow. Each point has its own status, and the path ends early at one that has no result, such as an
/// interrupted one.
pub fn l1_path(
    problem: &Problem<'_>,
    count: usize,
    end: PathEnd,
    options: &Options,
    control: Control<'_>,
) -> Result<Vec<PathPoint>, Error> {
    let (n, pieces) = (problem.dimension(), checked_pieces(problem, count, end, control)?);
    let weight =
        (0..n).map(|at| pieces.piece(at).below.max(pieces.piece(at).above)).fold(0.0, f64::max);
    let held_at_zero = |at: usize| {
        let piece = pieces.piece(at);
        let nearest = piece.project(0.0);
        if piece.has_kink() {
            Piece { lower: nearest, upper: nearest, ..Piece::FREE }
        } else {
            piece
        }
    };
    let null_model = problem.with_pieces(Separable::from_fn(n, held_at_zero));
    let mut solution = minimize(&null_model, &vec![0.0; n], options, control)?;
    let mut point = solution.point.to_vec();
    if !is_result(solution.status) {
        return Ok(vec![PathPoint { l1: f64::INFINITY, solution }]);
    }
    let first = least_multiple(pieces, &point, &centred_gradient(problem, &point)?);
    let last = match end {
        PathEnd::Own => 1.0,
        PathEnd::Share(share) => share * first,
    };
    if !(last < first && first.is_finite()) {
        return Err(Error::Invalid(if first == 0.0 || first.is_infinite() {
            "there is no path: l1 changes nothing, or no weight of it gives zero".to_owned()
        } else {
            format!(
                "there is no path down to l1 = {weight:e}: every weight from {:e} on gives zero",
                first * weight
            )
        }));
    }
    let times = |multiple: f64| {
        problem.with_pieces(Separable::from_fn(n, |at| pieces.piece(at).scaled(multiple)))
    };
    solution.objective += times(first).proximable().map_or(0.0, |term| term.value(&point));
    let mut path = vec![PathPoint { l1: first * weight, solution }];
    for place in 1..count {
        let multiple = last * (first / last).powf((count - 1 - place) as f64 / (count - 1) as f64);
        let solution = minimize(&times(multiple), &point, options, control)?;
        let status = solution.status;
        point = solution.point.to_vec();
        path.push(PathPoint { l1: multiple * weight, solution });
        if !is_result(status) {
            break;
        }
    }
    Ok(path)
}

fn checked_pieces<'a>(
    problem: &'a Problem<'_>,
    count: usize,
    end: PathEnd,
    control: Control<'_>,
) -> Result<&'a Separable, Error> {
    let has_l1 =
        |pieces: &&Separable| (0..problem.dimension()).any(|at| pieces.piece(at).has_kink());
    let fault = match (problem.separable().filter(has_l1), end) {
        (None, _) => "a path needs a problem with an l1 term".to_owned(),
        _ if count == 0 => "a path needs at least 1 weight, not 0".to_owned(),
        (_, PathEnd::Share(share)) if !(share > 0.0 && share < 1.0) => {
            format!("a path must end at a share between 0 and 1 of its first weight, not {share}")
        }
        _ if control.checkpoint.is_some() => "a path cannot be saved in a checkpoint".to_owned(),
        (Some(pieces), _) => return Ok(pieces),
    };
    Err(Error::Invalid(fault))
}

/// The least multiple of the l1 term that holds each penalised unknown where it is at `point`.
fn least_multiple(pieces: &Separable, point: &[f64], gradient: &[f64]) -> f64 {
    let needed = |at: usize| {
        let (piece, bare) = (pieces.piece(at), pieces.piece(at).scaled(0.0));
        let [up, down] = [true, false].map(|up| bare.push(point[at], gradient[at], up));
        (up / piece.above).max(down / piece.below)
    };
    (0..point.len()).filter(|&at| pieces.piece(at).has_kink()).map(needed).fold(0.0, f64::max)
}
