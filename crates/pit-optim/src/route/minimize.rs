//! How a minimiser is found.

use pit_core::{Algorithm, Settings};

use super::factors::factor_memory;
use super::thresholds::{
    ACTIVE_SET_PARTS, FEWEST_IMPLICIT_LEVELS, LARGEST_RESTART_COARSENING, LONGEST_CHEBYSHEV,
    LONGEST_IMPLICIT, LONGEST_WINDOW, LOOP_WINDOW_PARTS, MGRIT_WINDOW_PARTS, RESTART_COARSENING,
    SHORTEST_LOOP_WINDOW, SHORTEST_MGRIT_WINDOW,
};
use crate::coarse::Scheme;
use crate::options::{Coarse, Options, Strategy};
use crate::step::Setup;

/// What takes the rounds of a minimisation.
pub(crate) enum MinimizeRoute {
    Restart(RestartPlan),
    /// The method's own iterates, by the algorithm in the settings.
    Windows,
    /// The loop of FISTA, with adaptive restarts.
    AdaptiveFista,
    /// The search for the fixed point of the method's step.
    FixedPoint,
}

/// The levels of the restart cycle.
#[derive(Clone, Copy)]
pub(crate) struct RestartPlan {
    pub(crate) coarsening: usize,
    /// The implicit scheme, or `None` for Chebyshev steps.
    pub(crate) scheme: Option<Scheme>,
    /// The coarse steps fix the minimiser. Then they need no forcing, whose rounding errors would
    /// limit the accuracy, and one step of each level is relaxation enough.
    pub(crate) consistent: bool,
    pub(crate) first_depth: usize,
    pub(crate) most_levels: usize,
    /// Bytes that each level may keep for the factors of active sets.
    pub(crate) cache_bytes: usize,
}

/// The route on the problem of `setup`, and a description with its reason for the log.
pub(crate) fn for_minimize(setup: &Setup<'_>, options: &Options) -> (MinimizeRoute, String) {
    let (route, description) = if !options.follows_method() {
        let (plan, steps) = restart_plan(setup, options);
        let description =
            format!("the restart cycle on up to {} levels, with {steps}", plan.most_levels);
        return (MinimizeRoute::Restart(plan), description);
    } else if options.strategy == Strategy::FixedPoint {
        (MinimizeRoute::FixedPoint, "the search for a fixed point, because it was asked for")
    } else if options.settings.algorithm != Algorithm::Sequential {
        (
            MinimizeRoute::Windows,
            "growing windows of the method's iterates, because they were asked for",
        )
    } else if options.method.definition().traits().fista {
        (
            MinimizeRoute::AdaptiveFista,
            "the loop with adaptive restarts, because only the minimiser matters",
        )
    } else {
        (MinimizeRoute::Windows, "the loop, because it or its method was asked for")
    };
    (route, description.to_owned())
}

/// The plan, and its kind of coarse step with the reason.
fn restart_plan(setup: &Setup<'_>, options: &Options) -> (RestartPlan, &'static str) {
    let (problem, memory) = (setup.problem, factor_memory(options));
    let coarsening = options.settings.coarsening.first().copied().unwrap_or(RESTART_COARSENING);
    let coarsening = coarsening.min(LARGEST_RESTART_COARSENING);
    // On a mesh, the active set method would move the edge of a contact zone by only one point a round.
    let joint = setup.can_solve_jointly()
        && problem.mesh().is_none()
        && options.coarse != Some(Coarse::Implicit);
    let factors = setup.factorable().map_or(0, |curvature| memory / curvature.costs().bytes.max(1));
    let (implicit, steps) = if options.coarse == Some(Coarse::Chebyshev) {
        (false, "Chebyshev steps, because they were asked for")
    } else if joint {
        (true, "implicit steps on an active set, because the Hessian is cheap to factor again")
    } else if factors >= FEWEST_IMPLICIT_LEVELS {
        (true, "implicit steps, because each level can have a factor")
    } else {
        (false, "Chebyshev steps, because the Hessian is unknown, or too expensive to factor")
    };
    let longest = if implicit { LONGEST_IMPLICIT } else { LONGEST_CHEBYSHEV };
    let mut most_levels = (1 + longest.log(coarsening as f64) as usize).max(2);
    if implicit && !joint {
        most_levels = most_levels.min(factors);
    }
    // With a known least eigenvalue, the levels that are of use are known from the first cycle on.
    let least = problem.smooth().facts().strong_convexity;
    if let Some(least) = least {
        let steps = 1.0 / (setup.step_size * least * 2.0 * coarsening as f64);
        most_levels = most_levels.min(1 + steps.log(coarsening as f64).ceil() as usize);
    }
    let most_levels = most_levels.min(options.settings.levels.unwrap_or(usize::MAX)).max(2);
    let plan = RestartPlan {
        coarsening,
        scheme: implicit.then(|| Scheme::euler(joint)),
        consistent: problem.proximable().is_none() || joint || !implicit,
        first_depth: if least.is_some() { most_levels } else { 2 },
        most_levels,
        cache_bytes: memory / ACTIVE_SET_PARTS,
    };
    (plan, steps)
}

/// The steps of the window that follows the first `done`, for a method with this `period`.
pub(crate) fn window_length(settings: &Settings, done: usize, period: usize) -> usize {
    if settings.algorithm == Algorithm::Sequential {
        return (done / LOOP_WINDOW_PARTS).clamp(SHORTEST_LOOP_WINDOW, LONGEST_WINDOW);
    }
    let length = (done / MGRIT_WINDOW_PARTS)
        .clamp(SHORTEST_MGRIT_WINDOW, LONGEST_WINDOW)
        .next_power_of_two();
    if period <= LONGEST_WINDOW { length.next_multiple_of(period) } else { length }
}
