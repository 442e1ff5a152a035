//! Claims about MGRIT with coarse steps of every kind.

use anyhow::{Result, ensure};
use pit_core::model::two_level_bound;
use pit_core::support::norm;
use pit_core::{Guess, Relaxation, Route, Settings, Solver, Status, Stepper, Stop};
use pit_optim::{Coarse, Control, Iteration, Options};

use super::agreement::agrees_to;
use super::bound::Bound;
use super::generate::{Built, Case};
use super::planted::pick;

/// Each cycle's residual against the one before, times the two-level bound. `eigenvalues` are those of both steps.
fn contraction<T: Into<faer::c64>>(
    case: &Case,
    relaxation: Relaxation,
    (solver, start): (Solver<'_>, &[f64]),
    eigenvalues: impl IntoIterator<Item = (T, T)>,
    rounding: f64,
) -> Result<Vec<Bound>> {
    let steps = case.coarsening * case.intervals;
    let settings = Settings::default().coarsening([case.coarsening]).relaxation(relaxation);
    let settings = settings.guess(Guess::Constant).stop(Stop::Residual(1e-300));
    let report = solver.settings(settings.max_cycles(5).fallback(false)).solve(start, steps)?;
    let factor = two_level_bound(eigenvalues, case.coarsening, steps, relaxation)?;
    let after_cycles = &report.residuals[report.residuals.len() - report.cycles..];
    let slack = steps as f64 * rounding * factor.max(1.0);
    let bound = |pair: &[f64]| Bound { left: pair[1], right: factor * pair[0], slack };
    Ok(after_cycles.windows(2).map(bound).collect())
}

/// Gradient descent with any stable step size, and the paper's coarse step.
pub(super) fn bound_on_descent(case: &Case, relaxation: Relaxation) -> Result<Vec<Bound>> {
    let built = case.smooth().build()?;
    let (size, span) = (case.step_size(&built), case.coarsening as f64);
    let iteration = built.iteration(size)?;
    let solver = Solver::new(iteration.fine()).try_coarse(|span| iteration.coarse(span));
    let pair = |value: &f64| (1.0 - size * value, 1.0 / (1.0 + span * size * value));
    let run = (solver, &built.point.to_vec()[..]);
    contraction(case, relaxation, run, built.eigenvalues.iter().map(pair), built.rounding())
}

/// Multiplies each pair of values, as a complex number, by its one of the `factors`.
fn rotations(factors: Vec<faer::c64>) -> impl Stepper {
    move |_: usize, u: &mut [f64]| {
        for ([re, im], factor) in u.as_chunks_mut().0.iter_mut().zip(&factors) {
            let turned = factor * faer::c64::new(*re, *im);
            (*re, *im) = (turned.re, turned.im);
        }
    }
}

/// Damped oscillations, on which backward Euler may be a poor coarse step.
pub(super) fn bound_on_rotations(case: &Case) -> Result<Vec<Bound>> {
    let random = &mut case.random(40);
    let relaxation = pick(random, &[Relaxation::F, Relaxation::Fcf]);
    let mut rate = || faer::c64::new(-random.uniform().powi(4), random.uniform().powi(2));
    let rates = Vec::from_iter((0..case.size).map(|_| rate()));
    let fine = Vec::from_iter(rates.iter().map(|rate| rate.exp()));
    let coarse =
        Vec::from_iter(rates.iter().map(|rate| 1.0 / (1.0 - case.coarsening as f64 * rate)));
    let (start, step) = (random.uniforms(2 * case.size), rotations(fine.clone()));
    let solver = Solver::new(&step).coarse(|_| rotations(coarse.clone()));
    let pairs = fine.iter().copied().zip(coarse.iter().copied());
    contraction(case, relaxation, (solver, &start), pairs, 8.0 * f64::EPSILON * norm(&start))
}

/// The result of an `iteration` whose coarse step was `adapt`ed, and its bound against the loop.
fn against_loop<'a>(
    case: &Case,
    (built, options): (&'a Built, Options),
    adapt: impl FnOnce(Iteration<'a>) -> Iteration<'a>,
) -> Result<(pit_optim::Solution, Bound)> {
    let random = &mut case.random(41);
    let span = pick(random, &[4, 30, 200]);
    let (steps, start) = (span * case.intervals + random.below(span), built.point.to_vec());
    let relaxation = pick(random, &[Relaxation::F, Relaxation::Fcf]);
    let settings = Settings::default().coarsening([span]).relaxation(relaxation);
    let size = case.step_size(built) * pick(random, &[1.0, 1e-2, 1e-4]);
    let options = options.settings(settings).step_size(size);
    let iteration = adapt(Iteration::new(&built.problem, &start, &options)?);
    let found = iteration.iterate(&start, steps, Control::default())?;
    ensure!(found.status == Status::Converged, "{}: {:?}", found.status, found.notes);
    let mut expected = start.clone();
    for index in 0..steps {
        iteration.fine().step(index, &mut expected).map_err(pit_core::Error::Step)?;
    }
    let bound = agrees_to(1e-8, &found.point.to_vec(), &expected, &start);
    Ok((found, bound))
}

pub(super) fn leaps_on_a_linear_problem(case: &Case) -> Result<Vec<Bound>> {
    let options = Options::default().coarse(Coarse::Leap);
    let (found, bound) = against_loop(case, (&case.smooth().build()?, options), |it| it)?;
    ensure!(found.route == Route::Mgrit, "{:?}", found.notes);
    Ok(vec![bound, Bound { left: found.cycles as f64, right: 3.0, slack: 0.0 }])
}

/// With any prox, so that the step may not be what the propagator takes it for.
pub(super) fn propagators(case: &Case) -> Result<Vec<Bound>> {
    let coarse = pick(&mut case.random(42), &[Coarse::Leap, Coarse::Collocation]);
    let options = Options::default().coarse(coarse);
    Ok(vec![against_loop(case, (&case.build()?, options), |it| it)?.1])
}

/// Coarse steps that know nothing of the problem: they stand still, forget, flip, drift or grow.
pub(super) fn poor(case: &Case) -> Result<Vec<Bound>> {
    let (built, random) = (case.build()?, &mut case.random(43));
    let factor = pick(random, &[1.0, 1.0, 0.0, 0.5, 0.99, -1.0, 1.1]);
    let shift = pick(random, &[0.0, 0.1]) * built.point[0];
    let step = move |_: usize, u: &mut [f64]| u.iter_mut().for_each(|u| *u = factor * *u + shift);
    let adapt = |iteration| Iteration::with_coarse(iteration, move |_| step);
    Ok(vec![against_loop(case, (&built, Options::default()), adapt)?.1])
}
