//! Which route a run takes.

use crate::error::Error;
use crate::leap::LEAPS;
use crate::multistep::COLLOCATION;
use crate::propagator::{Definition, rounding_obstacle};
use crate::route::{CostModel, Layout, lay_out};
use crate::run::TestSpacing;
use crate::settings::{Algorithm, Settings, Stop};
use crate::stepper::Stepper;

/// `Auto` takes the first that suits the step.
const PROPAGATORS: [&Definition; 2] = [&LEAPS, &COLLOCATION];

pub(crate) fn propagator_for(algorithm: Algorithm) -> Option<&'static Definition> {
    PROPAGATORS.into_iter().find(|definition| definition.algorithm == algorithm)
}

pub(crate) enum Plan {
    /// The plain loop. The `obstacle` is why, if the settings ask for something else.
    Loop {
        obstacle: Option<String>,
    },
    Mgrit(Layout),
    Propagator(&'static Definition, CostModel),
}

impl Plan {
    /// Where it stops for the iterate after so many `steps`. Cycles can only stop at a C-point.
    pub(crate) fn stop_for(&self, steps: usize, settings: &Settings) -> usize {
        let Self::Mgrit(layout) = self else { return steps };
        steps - steps.saturating_sub(settings.lead_in) % layout.factors[0]
    }

    /// How often it tests a condition. The loop has every iterate at hand, and the cycles have their C-points.
    pub(crate) fn test_spacing(&self, fine: &dyn Stepper, settings: &Settings) -> TestSpacing {
        match (settings.resolution, self) {
            (Some(resolution), _) => TestSpacing::Fixed(resolution),
            (None, Self::Loop { .. }) => TestSpacing::Fixed(1),
            (None, Self::Mgrit(layout)) => TestSpacing::Fixed(layout.factors[0]),
            (None, Self::Propagator(..)) if fine.properties().trusted => TestSpacing::Proportional,
            (None, Self::Propagator(..)) => TestSpacing::Resolution,
        }
    }
}

/// The steps for which a run with a condition and this `cap` chooses its route. So many repay any shortcut.
pub fn planned_steps(cap: usize) -> usize {
    cap.min(1 << 16)
}

/// What the cost model says of the propagators, and why.
pub enum Advice {
    /// This one is the fastest way.
    Take(Algorithm, &'static str),
    /// One would serve, but the loop is faster.
    Loop(&'static str),
    /// None serves.
    Unsuited(&'static str),
}

/// Whether the user has set anything that only cycles read.
pub fn asks_for_levels(settings: &Settings) -> bool {
    let Settings { algorithm, stop, memory, first_step, resolution, .. } = *settings;
    let absolute_tolerance = settings.absolute_tolerance.clone();
    let for_any_route = Settings {
        algorithm,
        stop,
        memory,
        first_step,
        resolution,
        absolute_tolerance,
        ..Settings::default()
    };
    matches!(stop, Stop::Residual(_)) || *settings != for_any_route
}

/// The advice for `steps` steps of states with `dimension` values.
pub fn advise(fine: &dyn Stepper, settings: &Settings, steps: usize, dimension: usize) -> Advice {
    let suiting =
        |definition: &'static Definition| Some((definition, (definition.suits)(fine).ok()?));
    let Some((definition, reason)) = PROPAGATORS.into_iter().find_map(suiting) else {
        return Advice::Unsuited(if fine.properties().smooth {
            "a step with a period must be autonomous (declaring that, or no period, would help)"
        } else {
            "the step is not known to be affine or smooth"
        });
    };
    if let Some(cause) = obstacle(fine, settings, definition, steps, dimension) {
        return Advice::Unsuited(cause);
    }
    let loss = (definition.loses)(fine, &CostModel::new(fine, settings, steps, dimension));
    loss.map_or(Advice::Take(definition.algorithm, reason), Advice::Loop)
}

/// The plan for the algorithm in `settings`, which is no longer `Auto`. A propagator that was `asked` for
/// is taken even where it does not pay.
pub(crate) fn choose(
    fine: &dyn Stepper,
    settings: &Settings,
    asked: bool,
    steps: usize,
    dimension: usize,
) -> Result<Plan, Error> {
    if settings.algorithm == Algorithm::Sequential {
        return Ok(Plan::Loop { obstacle: None });
    }
    let Some(definition) = propagator_for(settings.algorithm) else {
        let layout = lay_out(settings, steps, dimension, fine.properties())?;
        return Ok(layout.map_or_else(|obstacle| Plan::Loop { obstacle }, Plan::Mgrit));
    };
    (definition.suits)(fine).map_err(|cause| Error::Invalid(cause.to_owned()))?;
    if asks_for_levels(settings) {
        let cause = "leaps and collocation have no hierarchy, no cycles and no residual to stop at; \
                     leave those options out, or use MGRIT";
        return Err(Error::Invalid(cause.to_owned()));
    }
    let cost_model = CostModel::new(fine, settings, steps, dimension);
    Ok(match obstacle(fine, settings, definition, steps, dimension) {
        Some(cause) => Plan::Loop { obstacle: Some(cause.to_owned()) },
        None => Plan::Propagator(
            definition,
            if asked { cost_model.counting_only_steps() } else { cost_model },
        ),
    })
}

/// What in the settings keeps the propagator from its promises.
fn obstacle(
    fine: &dyn Stepper,
    settings: &Settings,
    definition: &Definition,
    steps: usize,
    dimension: usize,
) -> Option<&'static str> {
    let states = (definition.states)(fine);
    let is_short = settings.memory.is_some_and(|bytes| bytes / (8 * dimension) < states);
    rounding_obstacle(settings, steps)
        .or(is_short.then_some("the memory is too small for a shortcut (more would help)"))
}
