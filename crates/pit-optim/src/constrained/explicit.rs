//! The routes of a quadratic program whose matrices are known: the active set method where its face is near or easy to
//! guess, and else an interior point method, whose result the active set method makes exact.

use std::mem::replace;

use pit_core::Route;
use pit_core::internal::{ControlExt, is_stopping};
use pit_linalg::internal::max_norm;

use super::obstruction;
use super::run::Run;
use crate::certificate::{Ending, Proof};
use crate::program::{
    AIM, ActiveSet, Attempt, Claim, Coordinates, MOST_ITERATIONS, PrimalDual, Program,
    guessed_size, interior_point, largest_bound, polished, quadratic_form,
};

pub(crate) const CREDIT: &str =
    "solved with Clarabel, the interior point method of Goulart and Chen";

/// The interior point method must come this near for the face to show.
const LOOSEST: f64 = 1e-7;
/// It runs at most so often, and aims this much further each time. The last run takes the unknowns to be smaller, since
/// it is their small values that are hard to get right.
const ATTEMPTS: usize = 3;
const FURTHER: f64 = 1e-2;
const SMALLER: f64 = 1e-3;
/// The sweeps before the first try of the active set method, and the rounds of each try.
const FIRST_SWEEPS: usize = 8;
const ROUNDS_AFTER_SWEEPS: usize = 4;
/// A dense factor takes its multiplications this many times faster than a sweep.
const FACTOR_SPEED: f64 = 8.0;
/// Sweeps give up after the multiplications of so many dense factors, which an interior point method would take.
const MOST_FACTORS: f64 = 20.0;

/// `None` if there is no such program, or if these routes have failed on it.
pub(super) fn solve(run: &mut Run<'_>) -> Option<Ending> {
    let program = &Program::of(run.problem, &quadratic_form(run.problem)?)?;
    run.scales.units = program.matrices.units[..run.problem.dimension()].to_vec();
    let (start, fits) = (program.scaled(&run.progress.best), run.policy.fits(program));
    let is_warm = !run.options.multipliers.is_empty();
    let mut proof = None;
    if fits && (is_warm || !run.policy.sweeps(program)) {
        proof =
            by_active_set(run, program, start.clone(), run.policy.first_rounds(program, is_warm));
    }
    if proof.is_none() && run.policy.sweeps(program) {
        proof = by_sweeps(run, program, start);
    }
    if proof.is_none() && fits {
        proof = by_interior_point(run, program);
    }
    proof.map(Ending::Proved).or_else(|| run.forced_ending())
}

pub(super) fn by_active_set(
    run: &mut Run<'_>,
    program: &Program,
    start: PrimalDual,
    rounds: usize,
) -> Option<Proof> {
    if run.cycles_left(rounds) == 0 {
        return None;
    }
    run.take(Route::ActiveSet, "the constraints that hold may be easy to guess");
    let mut method = ActiveSet::new(program, start, !run.policy.sweeps(program));
    let found = method.solve(run.cycles_left(rounds), run.control);
    run.progress.cycles += method.rounds;
    run.judge(program.unscaled(&found?))
}

fn by_sweeps(run: &mut Run<'_>, program: &Program, start: PrimalDual) -> Option<Proof> {
    let factor = |size: usize| (size as f64).powi(3) / 6.0;
    let (mut descent, mut sweeps) = (Coordinates::new(program, start), FIRST_SWEEPS);
    while descent.work < MOST_FACTORS * factor(program.unknowns()) && run.cycles_left(1) > 0 {
        for _ in 0..sweeps {
            if is_stopping(run.control) {
                return None;
            }
            descent.sweep();
        }
        run.progress.steps += sweeps;
        run.progress.fine_steps += sweeps as u64;
        sweeps = run.progress.steps / 2;
        let size = ActiveSet::new(program, descent.current.clone(), false).size();
        if factor(size) <= FACTOR_SPEED * descent.work / ROUNDS_AFTER_SWEEPS as f64
            && let Some(proof) =
                by_active_set(run, program, descent.current.clone(), ROUNDS_AFTER_SWEEPS)
        {
            return Some(proof);
        }
    }
    None
}

/// Each run tells the next one the size of the unknowns.
fn by_interior_point(run: &mut Run<'_>, program: &Program) -> Option<Proof> {
    let (mut size, mut aim) = (guessed_size(program), AIM * run.options.tolerance.min(LOOSEST));
    let (mut slope, mut is_examined) = (None, false);
    for attempt in 0..ATTEMPTS {
        if run.cycles_left(1) == 0 || run.control.is_interrupted() {
            return None;
        }
        if attempt == 0 {
            run.take(Route::InteriorPoint, "the problem is a program with explicit matrices");
            run.progress.notes.push(CREDIT.to_owned());
        }
        let asked = Attempt {
            size,
            slope,
            aim,
            most_iterations: run.cycles_left(MOST_ITERATIONS),
            refines: attempt > 0,
        };
        let (found, claim, iterations) = interior_point(program, asked, run.control)?;
        run.progress.cycles += iterations;
        if claim == Claim::Minimiser {
            let exact = polished(program, &found, run.control);
            let mut candidates = exact.iter().chain([&found]);
            if let Some(proof) =
                candidates.find_map(|candidate| run.judge(program.unscaled(candidate)))
            {
                return Some(proof);
            }
        }
        if (attempt == 1 || claim != Claim::Minimiser)
            && run.cycles_left(1) > 0
            && !replace(&mut is_examined, true)
            && let Some(proof) = obstruction::find(run)
        {
            return Some(proof);
        }
        if claim == Claim::Infeasible
            && let Some(proof) = obstruction::contradiction_from(run, program, &found)
        {
            return Some(proof);
        }
        let seen =
            if claim == Claim::Minimiser { max_norm(&found.point) } else { largest_bound(program) };
        let next = if seen.is_normal() && attempt == 0 { seen } else { SMALLER * size };
        slope = Some(program.slope_size(&found))
            .filter(|it| it.is_normal() && attempt == 0 && claim == Claim::Minimiser);
        (size, aim) = (next, FURTHER * aim);
    }
    None
}
