//! Minimising when the number of steps is unknown: rounds of some solver, each followed by a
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
mod newton;
mod restart;
mod rounded;
mod rounds;
mod scaling;
mod schedule;
mod screening;
mod termination;
mod ties;
mod windows;

use std::borrow::Cow;

use ndarray::AsArray;
use pit_core::internal::{ControlExt, add_settings, is_stopping};
use pit_core::{Algorithm, Control, Error, Settings, Status};

use crate::options::{Coarse, Options, Strategy};
use crate::route::{self, LINEARISING_CYCLES};
use crate::solution::Solution;
use crate::terms::Problem;
pub use abort::Interruptions;
use convexity::Convexity;
use minimisation::Minimisation;
pub(crate) use scaling::centred_gradient;
pub(crate) use screening::Screening;

/// A minimiser of `problem`, from `start`.
///
/// The run has converged once Newton's method, run from the point until it converges, changes the objective
/// by at most the share `options.tolerance`, and no unknown by more than a tenth of its root. Neither
/// units nor the start affect that. A start that passes is returned at once. One outside the domain of
/// g is moved into it first.
pub fn minimize<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let _span = tracing::info_span!("minimize").entered();
    let start = start.into();
    let start = start.as_slice().map_or_else(|| Cow::Owned(start.to_vec()), Cow::Borrowed);
    control.check_alike(|key| {
        *key = options.fingerprint(options.step_size.unwrap_or(0.0));
        key.values(&start)
            .values(&[options.tolerance])
            .counts(options.settings.max_cycles.as_slice());
        add_settings(key, &options.settings);
    })?;
    problem.check_start(&start)?;
    let mut options = options.clone();
    options.settings.memory = control.memory(options.settings.memory);
    let options = &route::resolved(&options);
    check(options, &control)?;
    let prepare = || {
        let mut minimisation = Minimisation::new(problem, start.to_vec(), options, find_minimiser)?;
        if control.checkpoint.is_some() {
            minimisation.key = minimisation.fingerprint(&start);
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
        minimize(problem, &start, &options, Control::default().observer(&interruptions)).ok()?;
    matches!(found.status, Status::Converged | Status::Stalled | Status::Interrupted)
        .then(|| found.point.to_vec())
}

fn check(options: &Options, control: &Control<'_>) -> Result<(), Error> {
    options.settings.validate(0)?;
    let restart = !options.follows_method();
    let is_search = options.strategy == Strategy::FixedPoint;
    let fault = if !(options.tolerance > 0.0 && options.tolerance.is_finite()) {
        format!("the tolerance must be a positive number, not {}", options.tolerance)
    } else if !(options.at.is_empty() && options.curve.is_empty())
        || matches!(options.settings.algorithm, Algorithm::Leap | Algorithm::Collocation)
    {
        "leaps, collocation and earlier iterates are for `iterate`, not for `minimize`".to_owned()
    } else if restart && options.coarse == Some(Coarse::Spatial) {
        "the spatial coarse step is for MGRIT; `minimize` uses coarser grids by default, so leave it out".to_owned()
    } else if restart && !options.method.definition().traits().plain {
        "the restart solver needs a step with no memory and no sampling, so only the gradient method; \
         use the sequential or the MGRIT solver"
            .to_owned()
    } else if is_search && options.method.definition().traits().sampled {
        "a step that samples has no fixed point; use another method, or the sequential solver"
            .to_owned()
    } else if (restart || is_search || options.settings.algorithm == Algorithm::Sequential)
        && control.ranks.is_some_and(|ranks| ranks.size() > 1)
    {
        "the fixed-point, restart and sequential solvers cannot use several ranks; use the MGRIT solver, or one process"
            .to_owned()
    } else {
        return Ok(());
    };
    Err(Error::Invalid(fault))
}
