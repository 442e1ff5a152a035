//! Which route a run takes.

use super::layout::Layout;
use super::levels;
use super::pace::ROUNDING;
use super::prices::Prices;
use crate::error::Error;
use crate::settings::{Algorithm, DEFAULT_TOLERANCE, Settings, Stop};
use crate::stepper::Stepper;

/// The states that a leap holds at once, with those of the run, the stepper and any checks.
const LEAP_STATES: usize = 24;
/// Those with which it tests a user's claim along its path.
const PATH_STATES: usize = 24;
/// The same for collocation, most of them for Anderson's acceleration.
const COLLOCATION_STATES: usize = 512;

pub(crate) enum Plan {
    /// The plain loop. The `obstacle` is why, if the settings ask for something else.
    Loop {
        obstacle: Option<String>,
    },
    Mgrit(Layout),
    Leap(Prices),
    Collocation(Prices),
}

impl Plan {
    /// Where it stops for the iterate after so many `steps`. Cycles can only stop at a C-point.
    pub(crate) fn stop_for(&self, steps: usize, settings: &Settings) -> usize {
        let Self::Mgrit(layout) = self else { return steps };
        steps - steps.saturating_sub(settings.lead_in) % layout.factors[0]
    }
}

/// What the cost model says of the shortcuts, and why.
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
    matches!(stop, Stop::Residual(_))
        || *settings
            != Settings { algorithm, stop, memory, first_step, resolution, ..Settings::default() }
}

/// The advice for `steps` steps of states with `dimension` values.
pub fn advise(fine: &dyn Stepper, settings: &Settings, steps: usize, dimension: usize) -> Advice {
    let prices = Prices::new(fine, settings, dimension);
    let mut shortcuts = [Algorithm::Leap, Algorithm::Collocation].into_iter();
    let Some(algorithm) = shortcuts.find(|&algorithm| unsuited(fine, algorithm).is_none()) else {
        return Advice::Unsuited(if fine.properties().smooth {
            "a step with a period must be autonomous (declaring that, or no period, would help)"
        } else {
            "the step is not known to be affine or smooth"
        });
    };
    if let Some(cause) = obstacle(fine, settings, algorithm, steps, dimension) {
        return Advice::Unsuited(cause);
    }
    match algorithm {
        Algorithm::Leap if !prices.leaps_pay(steps) => {
            Advice::Loop("so few steps would not repay a leap (a longer run would help)")
        }
        Algorithm::Leap if fine.properties().affine => {
            Advice::Take(algorithm, "the step is affine")
        }
        Algorithm::Leap => Advice::Take(algorithm, "the step is affine between its kinks"),
        _ if !prices.collocation_pays(fine, steps) => Advice::Loop(
            "so few steps would not repay collocation (a longer run, or a smaller state, would help)",
        ),
        _ if fine.properties().smooth => Advice::Take(algorithm, "the step is smooth"),
        _ => Advice::Take(algorithm, "the step is smooth between its kinks"),
    }
}

/// The plan for the algorithm in `settings`, which is no longer `Auto`. A shortcut that was `asked` for
/// is taken even where it does not pay.
pub(crate) fn choose(
    fine: &dyn Stepper,
    settings: &Settings,
    asked: bool,
    steps: usize,
    dimension: usize,
) -> Result<Plan, Error> {
    let algorithm = settings.algorithm;
    let plan = match algorithm {
        Algorithm::Leap => Plan::Leap,
        Algorithm::Collocation => Plan::Collocation,
        Algorithm::Sequential => return Ok(Plan::Loop { obstacle: None }),
        _ => {
            return Ok(
                match levels::lay_out(settings, steps, dimension, fine.properties().lanes)? {
                    Ok(layout) => Plan::Mgrit(layout),
                    Err(obstacle) => Plan::Loop { obstacle },
                },
            );
        }
    };
    if let Some(cause) = unsuited(fine, algorithm) {
        return Err(Error::Invalid(cause.to_owned()));
    }
    if asks_for_levels(settings) {
        let cause = "leaps and collocation have no hierarchy, no cycles and no residual to stop at; \
                     leave those options out, or use MGRIT";
        return Err(Error::Invalid(cause.to_owned()));
    }
    let prices = Prices::new(fine, settings, dimension);
    Ok(match obstacle(fine, settings, algorithm, steps, dimension) {
        Some(cause) => Plan::Loop { obstacle: Some(cause.to_owned()) },
        None => plan(if asked { prices.counting_only_steps() } else { prices }),
    })
}

/// Why the shortcut cannot serve this step, if it cannot.
fn unsuited(fine: &dyn Stepper, algorithm: Algorithm) -> Option<&'static str> {
    let facts = fine.properties();
    if algorithm == Algorithm::Leap {
        let is_split = facts.nonexpansive && fine.piecewise_affine().is_some();
        let serves = facts.autonomous && (facts.affine || is_split);
        (!serves).then_some(
            "leaps need a step that is the same at every index, and affine at least between its kinks",
        )
    } else {
        let smooth = facts.smooth || fine.event_functions().is_some();
        let serves = smooth && (facts.autonomous || facts.period <= 1);
        (!serves).then_some("collocation needs a step that is known, or declared, to be smooth")
    }
}

/// What in the settings keeps the shortcut from its promises.
fn obstacle(
    fine: &dyn Stepper,
    settings: &Settings,
    algorithm: Algorithm,
    steps: usize,
    dimension: usize,
) -> Option<&'static str> {
    let states = match algorithm {
        Algorithm::Leap if fine.properties().trusted => LEAP_STATES,
        Algorithm::Leap => LEAP_STATES + PATH_STATES,
        _ => COLLOCATION_STATES,
    };
    // Beyond the default the loop would take too long to be a choice, and a note says what to expect.
    let rounding = (ROUNDING * steps as f64).min(DEFAULT_TOLERANCE);
    if settings.tolerance() < rounding {
        Some(
            "the tolerance is below the rounding of a shortcut over so many steps (a larger one would help)",
        )
    } else if settings.memory.is_some_and(|bytes| bytes / (8 * dimension) < states) {
        Some("the memory is too small for a shortcut (more would help)")
    } else {
        None
    }
}
