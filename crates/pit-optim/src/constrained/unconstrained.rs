//! The two cases in which a program serves a problem with no h.

use pit_core::{Control, Error};

use super::explicit::by_active_set;
use super::run::Run;
use crate::certificate::Ending;
use crate::minimize::Scaling;
use crate::options::{Options, Strategy};
use crate::program::{Program, solved};
use crate::route::ProgramPolicy;
use crate::solution::Solution;
use crate::step::CurvatureCache;
use crate::terms::Problem;

/// The gradients that a factor may cost if it is kept. A few solves of a control loop repay that.
const KEPT_FACTOR: f64 = 2000.0;

/// The solution of a quadratic whose vectors have been replaced, if the active set method finds it in a few rounds.
pub(crate) fn by_kept_factors(
    problem: &Problem<'_>,
    start: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Option<Solution> {
    let serves = problem.kept.is_reused
        && problem.is_quadratic()
        && problem.is_separable()
        && options.strategy == Strategy::Auto
        && control.checkpoint.is_none();
    let form = serves
        .then(|| problem.smooth().quadratic_form())
        .flatten()
        .filter(|form| form.weights.is_empty());
    let program = Program::of(problem, &form?)?;
    // A matrix that is not convex has its own ending in the usual route.
    let mut run = Run::new(problem, start, options, control).ok()?;
    if !run.progress.notes.is_empty() || !run.policy.is_cheap(&program, KEPT_FACTOR) {
        return None;
    }
    run.scales.units.clone_from(&program.matrices.units);
    let (centre, rounds) =
        (program.scaled(&run.progress.best), run.policy.first_rounds(&program, true));
    let proof = by_active_set(&mut run, &program, centre, rounds)?;
    Some(run.into_solution(Ending::Proved(proof)))
}

/// For a loss on data that is nearly a linear program: a start that leaves only the test, and the iterations that it took.
pub(crate) fn nearly_linear(
    problem: &Problem<'_>,
    start: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Option<(Vec<f64>, usize)>, Error> {
    let policy = ProgramPolicy::new(options);
    if options.strategy != Strategy::Auto || !policy.is_nearly_linear(problem, start) {
        return Ok(None);
    }
    let scaling = Scaling::new(problem, CurvatureCache::default())?;
    // The problem's kept matrices would outlive the run.
    let balanced = scaling.problem().with_smooth(Box::new(scaling.problem().smooth()));
    let program = balanced.smooth().quadratic_form().and_then(|form| Program::of(&balanced, &form));
    let found = program
        .filter(|program| policy.fits(program))
        .and_then(|program| solved(&program, control));
    Ok(found.map(|(found, iterations)| (scaling.to_user(&found.point[..start.len()]), iterations)))
}
