//! Minimising f + g: rounds of some solver, each followed by a
//! termination check.

mod abort;
mod advice;
mod collinear;
mod convexity;
mod fista;
mod fixed_point;
mod iterates;
mod legacy;
mod lipschitz;
mod minimisation;
mod multilevel;
mod restart;
mod rounded;
mod rounds;
mod scaling;
mod schedule;
mod screening;
mod termination;
mod ties;
mod windows;

use pit_core::internal::is_stopping;
use pit_core::{Control, Error, Settings, Status};

use crate::options::{Options, Strategy};
use crate::route::{self, LINEARISING_CYCLES};
use crate::solution::Solution;
use crate::step::CurvatureCache;
use crate::terms::{Problem, prox};
pub use abort::Interruptions;
use convexity::Convexity;
use minimisation::Minimisation;
pub(crate) use rounded::UNREMARKABLE;
pub(crate) use scaling::{Scaling, centred_gradient};
pub(crate) use screening::Screening;

/// A minimiser of a `problem` with no h, for options that are resolved and checked.
pub(crate) fn without_h(
    problem: &Problem<'_>,
    start: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let prepare = || {
        let mut minimisation = Minimisation::new(problem, start.to_vec(), options, find_minimiser)?;
        if control.checkpoint.is_some() {
            minimisation.key = minimisation.fingerprint(start);
        }
        Ok::<_, Error>(minimisation)
    };
    let minimisation = prepare()?;
    match convexity::examine(&minimisation.scaling, route::factor_limit(options), control) {
        // An interrupted examination has shown nothing, and the run ends at once.
        _ if is_stopping(control) => minimisation.solve(control),
        Convexity::Convex => minimisation.solve(control),
        Convexity::Unproven(defect) => match minimisation.solve(control)? {
            found if rounded::has_met_defect(&found) => rounded::solve(prepare()?, defect, control),
            found => Ok(found),
        },
        Convexity::Rounded(defect) => rounded::solve(minimisation, defect, control),
        Convexity::Indefinite(defect) => {
            Ok(minimisation.unbounded(convexity::refuse(problem, defect)?))
        }
    }
}

/// The minimiser about which a modal coarse step linearises, if the restart cycle finds it soon within the
/// `memory`. After an interruption any point will do, since no step of the caller follows.
pub(crate) fn find_minimiser(
    problem: &Problem<'_>,
    memory: Option<usize>,
    caller: Control<'_>,
) -> Option<Vec<f64>> {
    let mut settings = Settings::default().max_cycles(LINEARISING_CYCLES);
    settings.memory = memory;
    let options = Options::default().strategy(Strategy::Restart).settings(settings);
    let (start, interruptions) = (vec![0.0; problem.dimension()], Interruptions(caller.observer));
    let found =
        without_h(problem, &start, &options, Control::default().observer(&interruptions)).ok()?;
    matches!(found.status, Status::Converged | Status::Stalled | Status::Interrupted)
        .then(|| found.point.to_vec())
}

/// By how much a quadratic f lacks convexity, as a share of its diagonal. It is an error unless rounded entries explain it.
pub(crate) fn lack_of_convexity(
    problem: &Problem<'_>,
    options: &Options,
    control: Control<'_>,
) -> Result<f64, Error> {
    if !problem.is_quadratic() || problem.smooth().facts().well_posed {
        return Ok(0.0);
    }
    // With a bound, the examination keeps no factor for solves.
    let alone = Problem::new(problem.smooth()).plus(prox::bounds(&[0.0], &[0.0])?)?;
    let scaling = Scaling::new(&alone, CurvatureCache::for_few_solves(&alone))?;
    match convexity::examine(&scaling, route::factor_limit(options), control) {
        Convexity::Convex | Convexity::Unproven(_) => Ok(0.0),
        Convexity::Rounded(defect) => Ok(defect.least),
        Convexity::Indefinite(defect) => convexity::refuse(&alone, defect).map(|_| defect),
    }
}
