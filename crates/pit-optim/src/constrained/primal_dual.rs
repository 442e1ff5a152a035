//! Primal-dual steps for a strongly convex f, as in denoising. The step in u shrinks like 1/k and that in y grows
//! (Chambolle and Pock, 2011, algorithm 2), and each step is over-relaxed (Condat, 2013).

use std::ops::ControlFlow::{Break, Continue};

use pit_core::{Error, Route};

use super::run::Run;
use crate::certificate::{Ending, strong_convexity};
use crate::methods::primal_dual_step;
use crate::program::{Program, quadratic_form};
use crate::terms::estimate_spectrum;

/// The inverse of the step size begins at the first number times L, and grows by the second times the least curvature in
/// each step. The first allows the relaxation. The second was the best on total variation, and is flat from 0.5 to 1.
const FIRST_STIFFNESS: f64 = 5.0;
const STIFFENING: f64 = 0.67;
const RELAXATION: f64 = 1.9;
/// The gap falls about as this power of the steps.
const ORDER: f64 = 3.0;
/// The steps before the first test, and the fewest between two, each of which costs several.
const FIRST_STEPS: usize = 48;
const FEWEST_STEPS: usize = 12;
/// A test comes after at most so many multiplications, for the sake of Ctrl-C and the checkpoint.
const LONGEST_ROUND: f64 = 2e8;
/// No interior point method takes less time than so many steps, so until then its cost is not asked for.
const CHEAP_STEPS: f64 = 1000.0;
/// The steps that are allowed where there is no program.
const MOST_STEPS: f64 = 1e5;
/// The multiplications of a step for each unknown and each row of a sparse K.
const WORK_PER_VALUE: f64 = 6.0;

/// `None` if the route does not suit the problem, or would take longer than another.
pub(super) fn solve(run: &mut Run<'_>) -> Result<Option<Ending>, Error> {
    let (problem, mut lipschitz, mut least) = (run.problem, run.lipschitz, 0.0);
    let ratio = || {
        run.scales.convexity = strong_convexity(problem).unwrap_or_default();
        least = run.scales.convexity.iter().copied().reduce(f64::min).unwrap_or(0.0);
        // A bound on L can be far too large.
        if least > 0.0 && least < lipschitz {
            lipschitz = estimate_spectrum(problem.smooth(), &run.progress.best.point).radius;
        }
        least / lipschitz
    };
    if !run.policy.steps(problem, ratio) {
        return Ok(None);
    }
    run.take(Route::PrimalDual, "f is strongly convex and the problem is large");
    let squared_norm = problem.composite.squared_norm_bound(problem.dimension());
    let work = WORK_PER_VALUE * (problem.dimension() + problem.rows()) as f64;
    let mut affordable = None;
    run.repeat(
        "primal-dual steps",
        (run.progress.best.clone(), FIRST_STEPS),
        |run, (relaxed, steps)| {
            let mut next = relaxed.clone();
            for step in run.progress.steps..run.progress.steps + *steps {
                let stiffening = STIFFENING * least * (step + 1) as f64;
                let sizes =
                    ((FIRST_STIFFNESS * lipschitz + stiffening).recip(), stiffening / squared_norm);
                next.point.copy_from_slice(&relaxed.point);
                next.multipliers.copy_from_slice(&relaxed.multipliers);
                primal_dual_step(problem, sizes, &mut next.point, &mut next.multipliers);
                for (old, new) in [
                    (&mut relaxed.point, &next.point),
                    (&mut relaxed.multipliers, &next.multipliers),
                ] {
                    old.iter_mut()
                        .zip(new)
                        .for_each(|(old, new)| *old += RELAXATION * (new - *old));
                }
            }
            let progress = &mut run.progress;
            (progress.steps, progress.cycles) = (progress.steps + *steps, progress.cycles + 1);
            progress.fine_steps += *steps as u64;
            run.record(&next);
            if let Some(proof) = run.judge(next) {
                return Ok(Break(Some(Ending::Proved(proof))));
            }
            let done = run.progress.steps as f64;
            let left =
                done * ((run.progress.error / run.options.tolerance).powf(ORDER.recip()) - 1.0);
            *steps = ((0.6 * left).min(done).min(LONGEST_ROUND / work) as usize).max(FEWEST_STEPS);
            let of_program = || {
                let program = Program::of(problem, &quadratic_form(problem)?)
                    .filter(|it| run.policy.fits(it))?;
                Some(run.policy.interior_point_work(&program) / work)
            };
            let is_cheap = done + left <= CHEAP_STEPS || done < 4.0 * FIRST_STEPS as f64;
            let pays = is_cheap
                || left.max(done)
                    <= *affordable.get_or_insert_with(|| of_program().unwrap_or(MOST_STEPS));
            Ok(if pays { Continue(()) } else { Break(None) })
        },
    )
}
