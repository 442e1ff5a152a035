//! Minimisers of one f under many g, each found on a working set alone. If no other unknown is pushed off its kink
//! or bound, convexity makes that the minimiser of the whole (Tibshirani et al., J. R. Stat. Soc. B 74, 2012).
//!
//! That takes one look at all columns, where `minimize` takes dozens to set up and to report.

use pit_core::{Error, Status};

use super::multilevel::WorkingSet;
use super::scaling::Scaling;
use crate::solution::Solution;
use crate::step::CurvatureCache;
use crate::terms::Problem;

/// A start that needs more sets than this is no near one, and is left to the whole problem.
const MOST_SETS: usize = 4;
/// Beside the unknowns that are pushed, a set takes as many again and these few. That is about what
/// Tibshirani's strong rule takes.
const SPARE: usize = 8;

/// Minimises a problem from a start.
pub(crate) type Solve<'a> = &'a dyn Fn(&Problem<'_>, &[f64]) -> Result<Solution, Error>;

pub(crate) struct Screening<'a> {
    scaling: Scaling<'a>,
    /// The last minimiser, in balanced unknowns, and the gradient of f there.
    point: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> Screening<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, start: &[f64]) -> Result<Self, Error> {
        problem.check_start(start)?;
        let scaling = Scaling::new(problem, CurvatureCache::default())?;
        let mut point = scaling.to_balanced(start);
        scaling.problem().make_feasible(0.0, &mut point);
        let gradient = scaling.problem().gradient(&point);
        Ok(Self { scaling, point, gradient })
    }

    /// Goes on to a `problem` that differs from the first in the weight of its l1 term. Of the solution, only the
    /// point, the status, the notes and the work are those of the whole problem.
    pub(crate) fn minimize(
        &mut self,
        problem: &Problem<'_>,
        solve: Solve<'_>,
    ) -> Result<Solution, Error> {
        let mut work = (0, 0);
        let mut solution = match self.on_sets(problem, solve, &mut work)? {
            Some(solution) => solution,
            None => {
                let solution = solve(problem, &self.scaling.to_user(&self.point))?;
                self.point = self.scaling.to_balanced(&solution.point.to_vec());
                self.gradient = self.scaling.problem().gradient(&self.point);
                solution
            }
        };
        solution.fine_steps += work.0;
        solution.coarse_steps += work.1;
        Ok(solution)
    }

    /// Adds the fine and the coarse steps of each set but the last to `work`.
    fn on_sets(
        &mut self,
        problem: &Problem<'_>,
        solve: Solve<'_>,
        work: &mut (u64, u64),
    ) -> Result<Option<Solution>, Error> {
        let Self { scaling, point, gradient } = self;
        let Some(pieces) = problem.pieces() else {
            return Ok(None);
        };
        let pieces =
            scaling.units().map_or_else(|| pieces.clone(), |units| pieces.in_units(&units.scales));
        let whole = scaling.problem().with_pieces(pieces.clone());
        let pushed = |point: &[f64], gradient: &[f64]| -> Vec<usize> {
            let is_held = |at: usize| pieces.piece(at).violation(point[at], gradient[at]) <= 0.0;
            (0..point.len())
                .filter(|&at| !pieces.piece(at).is_inside(point[at]) && !is_held(at))
                .collect()
        };
        for _ in 0..MOST_SETS {
            let room = 2 * pushed(point, gradient).len() + SPARE;
            let Some(set) = WorkingSet::with_room(&whole, point, || &*gradient, room) else {
                break;
            };
            let solution = solve(&set.problem, &set.part_of(point))?;
            if solution.status != Status::Converged || !solution.notes.is_empty() {
                break;
            }
            *point = set.placed_in(point, &solution.point.to_vec());
            *gradient = whole.gradient(point);
            if pushed(point, gradient).into_iter().all(|at| set.has(at)) {
                return Ok(Some(Solution { point: scaling.to_user(point).into(), ..solution }));
            }
            *work = (work.0 + solution.fine_steps, work.1 + solution.coarse_steps);
        }
        Ok(None)
    }
}
