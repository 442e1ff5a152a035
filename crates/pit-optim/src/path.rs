//! Minimisers for a falling sequence of l1 weights, each from the one before.

use ndarray::AsArray;
use pit_core::{Control, Error};

use crate::minimiser::minimize;
use crate::minimize::{Screening, centred_gradient};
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
    let (n, pieces) = (problem.dimension(), checked_pieces(problem, count, control)?);
    if let PathEnd::Share(share) = end
        && !(share > 0.0 && share < 1.0)
    {
        return Err(Error::Invalid(format!(
            "a path must end at a share between 0 and 1 of its first weight, not {share}"
        )));
    }
    let weight = largest_weight(pieces, n);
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
    let point = solution.point.to_vec();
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
    solution.objective +=
        times(problem, pieces, first).proximable().map_or(0.0, |term| term.value(&point));
    let later = (1..count).map(|place| {
        let multiple = last * (first / last).powf((count - 1 - place) as f64 / (count - 1) as f64);
        (multiple * weight, times(problem, pieces, multiple))
    });
    let mut path = vec![PathPoint { l1: first * weight, solution }];
    path.extend(follow(later, point, |problem, start| minimize(problem, start, options, control))?);
    Ok(path)
}

/// The minimisers for your own `weights` of the problem's l1 term, in their order. The first is found from `start`,
/// and each other from the one before, so falling weights are the fastest. The rest is as for [`l1_path`].
pub fn l1_path_at<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    weights: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Vec<PathPoint>, Error> {
    let problems = for_weights(problem, weights, control)?;
    follow(problems, start.into().to_vec(), |problem, start| {
        minimize(problem, start, options, control)
    })
}

/// As [`l1_path_at`], and faster on wide data. Only the points, the statuses, the notes and the work are to be read.
pub fn screened_path(
    problem: &Problem<'_>,
    start: &[f64],
    weights: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Vec<PathPoint>, Error> {
    let problems = for_weights(problem, weights, control)?;
    let solve = |problem: &Problem<'_>, start: &[f64]| minimize(problem, start, options, control);
    if options.follows_method() {
        return follow(problems, start.to_vec(), solve);
    }
    let mut screening = Screening::new(problem, start)?;
    follow(problems, start.to_vec(), |problem, _| screening.minimize(problem, &solve))
}

/// The `problem` under each of these `weights` of its l1 term.
fn for_weights<'a>(
    problem: &'a Problem<'_>,
    weights: &'a [f64],
    control: Control<'_>,
) -> Result<impl Iterator<Item = (f64, Problem<'a>)>, Error> {
    let pieces = checked_pieces(problem, weights.len(), control)?;
    if let Some(weight) = weights.iter().find(|weight| !(**weight >= 0.0 && weight.is_finite())) {
        return Err(Error::Invalid(format!(
            "each weight of a path must be a finite number, 0 or more, not {weight}"
        )));
    }
    let largest = largest_weight(pieces, problem.dimension());
    Ok(weights.iter().map(move |&weight| (weight, times(problem, pieces, weight / largest))))
}

/// Solves each of the `problems`, which come with their weights, from the minimiser before.
fn follow<'a>(
    problems: impl Iterator<Item = (f64, Problem<'a>)>,
    mut point: Vec<f64>,
    mut solve: impl FnMut(&Problem<'_>, &[f64]) -> Result<Solution, Error>,
) -> Result<Vec<PathPoint>, Error> {
    let mut path = Vec::new();
    for (l1, problem) in problems {
        let solution = solve(&problem, &point)?;
        let status = solution.status;
        point = solution.point.to_vec();
        path.push(PathPoint { l1, solution });
        if !is_result(status) {
            break;
        }
    }
    Ok(path)
}

/// The `problem` with a `multiple` of its l1 term.
fn times<'a>(problem: &'a Problem<'_>, pieces: &Separable, multiple: f64) -> Problem<'a> {
    problem.with_pieces(Separable::from_fn(problem.dimension(), |at| {
        pieces.piece(at).scaled(multiple)
    }))
}

fn largest_weight(pieces: &Separable, unknowns: usize) -> f64 {
    (0..unknowns).map(|at| pieces.piece(at).below.max(pieces.piece(at).above)).fold(0.0, f64::max)
}

fn checked_pieces<'a>(
    problem: &'a Problem<'_>,
    count: usize,
    control: Control<'_>,
) -> Result<&'a Separable, Error> {
    let has_l1 =
        |pieces: &&Separable| (0..problem.dimension()).any(|at| pieces.piece(at).has_kink());
    let fault = match problem.separable().filter(has_l1) {
        None => "a path needs a problem with an l1 term",
        _ if problem.rows() > 0 => "a path is for a problem with no constraints but bounds",
        _ if count == 0 => "a path needs at least 1 weight, not 0",
        _ if control.checkpoint.is_some() => "a path cannot be saved in a checkpoint",
        Some(pieces) => return Ok(pieces),
    };
    Err(Error::Invalid(fault.to_owned()))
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
