//! The entry of `minimize`.

use std::borrow::Cow;

use ndarray::AsArray;
use pit_core::internal::{ControlExt, add_settings};
use pit_core::{Algorithm, Control, Error, Route, Status};

use crate::certificate::{Optimality, Scales};
use crate::constrained;
use crate::minimize::without_h;
use crate::options::{Coarse, Options, Strategy};
use crate::route;
use crate::solution::Solution;
use crate::terms::Problem;

/// A minimiser of `problem`, from `start`.
///
/// The run has converged once Newton's method, run from the point until it converges, changes the objective
/// by at most the share `options.tolerance`, and no unknown by more than a tenth of its root. Neither
/// units nor the start affect that. A start that passes is returned at once. One outside the domain of
/// g is moved into it first.
///
/// With a term h(Ku), it has converged once the [duality gap](Solution::gap) is at most that share of the objective, and
/// both residuals are at most the tolerance.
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
    check(problem, options, &control)?;
    if !problem.composite.is_empty() {
        return constrained::minimize(problem, &start, options, control);
    }
    let mut solution = match constrained::by_kept_factors(problem, &start, options, control) {
        Some(solution) => solution,
        None => from_scratch(problem, &start, options, control)?,
    };
    if matches!(solution.status, Status::Converged | Status::MaxCycles | Status::Stalled) {
        add_gap(problem, options, &mut solution);
    }
    Ok(solution)
}

/// For a problem with no h. One that is nearly a linear program gets its start from the interior point method.
fn from_scratch(
    problem: &Problem<'_>,
    start: &[f64],
    options: &Options,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let Some((near, iterations)) = constrained::nearly_linear(problem, start, options, control)?
    else {
        return without_h(problem, start, options, control);
    };
    let mut solution = match without_h(problem, &near, options, control) {
        // A run that began without the interior point method has saved its own start.
        Err(Error::Checkpoint { .. }) => return without_h(problem, start, options, control),
        found => found?,
    };
    solution.route = Route::InteriorPoint;
    solution.cycles += iterations;
    solution.notes.push(constrained::CREDIT.to_owned());
    Ok(solution)
}

/// Gives the `solution` of a problem with no h its gap, if it has one, and its residual.
fn add_gap(problem: &Problem<'_>, options: &Options, solution: &mut Solution) {
    let Some(point) = solution.point.as_slice() else { return };
    let least = problem.mesh().map(|mesh| mesh.least_curvature(point)).filter(|least| *least > 0.0);
    let scales = Scales {
        convexity: least.map_or_else(Vec::new, |least| vec![least; point.len()]),
        slope: problem.matrix().is_none().then_some(solution.initial_gradient_norm),
        ..Scales::default()
    };
    let found =
        Optimality::at(problem, (point, solution.objective), &[], &scales, options.tolerance);
    let has_ridge = problem.smooth().linear_model().is_some_and(|model| model.ridge(0) > 0.0);
    solution.add_optimality(&found, options.tolerance);
    // With nothing but f, the dual problem is the primal one.
    solution.gap.take_if(|_| problem.proximable().is_none() && least.is_none() && !has_ridge);
}

fn check(problem: &Problem<'_>, options: &Options, control: &Control<'_>) -> Result<(), Error> {
    options.settings.validate(0)?;
    let restart = !options.follows_method();
    let is_search = options.strategy == Strategy::FixedPoint;
    let fault = if !(options.tolerance > 0.0 && options.tolerance.is_finite()) {
        format!("the tolerance must be a positive number, not {}", options.tolerance)
    } else if !(options.at.is_empty() && options.curve.is_empty())
        || matches!(options.settings.algorithm, Algorithm::Leap | Algorithm::Collocation)
    {
        "leaps, collocation and earlier iterates are for `iterate`, not for `minimize`".to_owned()
    } else if ![0, problem.rows()].contains(&options.multipliers.len()) {
        format!(
            "there are {} multipliers for the {} rows of K",
            options.multipliers.len(),
            problem.rows()
        )
    } else if let Some(at) = options.multipliers.iter().position(|value| !value.is_finite()) {
        format!("multiplier {} is {}", at + 1, options.multipliers[at])
    } else if options.strategy == Strategy::Restart && problem.rows() > 0 {
        "the restart solver does not serve a term h(Ku); leave out its options, or name the MGRIT solver".to_owned()
    } else if restart && options.coarse == Some(Coarse::Spatial) {
        "the spatial coarse step is for MGRIT; `minimize` uses coarser grids by default, so leave it out".to_owned()
    } else if restart && options.has_coarse_propagator() {
        "a leap or collocation is a coarse step for MGRIT; name that solver, or leave it out"
            .to_owned()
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
