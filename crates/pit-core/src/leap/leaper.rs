//! One leap of whichever kind, and whether to keep it.

use super::history::History;
use super::kinks::Kinks;
use super::polynomial::{self, LeapEnd, TINY};
use super::rational;
use super::spectrum::measured_spread;
use crate::propagator::{
    AcceptedStep, Attempt, CountingStepper, Failure, InitialValue, Propagator, UNCERTAINTY,
    usable_spread,
};
use crate::resolvent::Solve;
use crate::route::{CostModel, RejectionCause};
use crate::run::{Halt, SegmentKind, WarmStart};
use crate::stepper::Stepper;
use crate::support::{add_scaled, norm};

/// The next leap is this many times longer after a success, or shorter after a failure.
const CHANGE: usize = 4;
/// A direction is carried along by a second leap, which starts this far away relative to the state, and is
/// accurate to this share of that.
const APART: f64 = 1e-2;
const TANGENT_ERROR: f64 = 1e-2;

const UNFIT_SPECTRUM: &str = "the resolvent was not used, because the step has eigenvalues that are complex, above 1 \
    or close to −1, or is far from symmetric (a smaller step size would help with those near −1)";
const UNFIT_RESOLVENT: &str = "the resolvent was not used, because it has failed or does not match the step (for a step \
    u + Ju + c it must solve (I − gJ)x = r to rounding)";

pub(crate) struct Leaper<'a> {
    fine: &'a dyn Stepper,
    shortest: usize,
    kinks: Option<Kinks<'a>>,
    /// The last rational leap's periods and factor.
    factor: Option<(usize, Solve<'a>)>,
    /// For a step that is not trusted: the spread that filters have shown, or infinity if its resolvent is of no use.
    measured_spread: Option<f64>,
    note: Option<&'static str>,
}

impl<'a> Leaper<'a> {
    pub(crate) fn new(fine: &'a dyn Stepper, cost_model: CostModel) -> Self {
        Self {
            fine,
            shortest: cost_model.shortest_leap(),
            kinks: None,
            factor: None,
            measured_spread: None,
            note: None,
        }
    }

    fn affine(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<(LeapEnd, usize)>, Failure> {
        if let Some(leap_end) = self.rational(stepper, initial, periods, spread)? {
            return Ok(Some((leap_end, periods)));
        }
        polynomial::leap(stepper, initial, periods, spread)
    }

    /// A rational leap, if the step allows one and that is the cheaper kind.
    fn rational(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<LeapEnd>, Halt> {
        let (properties, shift) = (stepper.properties, rational::shift(periods));
        let may_serve = match properties.trusted {
            true => properties.nonexpansive && rational::serves(spread, periods),
            false => self.measured_spread.is_none_or(|spread| rational::serves(spread, periods)),
        };
        let cost = may_serve.then(|| stepper.cost_model.of_rational(self.fine, periods)).flatten();
        let Some((cost, resolvent)) = cost.zip(self.fine.resolvent()) else { return Ok(None) };
        stepper.tally.cost += stepper.cost_model.of_time(cost);
        self.factor = self.factor.take().filter(|(length, _)| *length == periods).or_else(|| {
            resolvent.factor(initial.index, initial.state, shift).map(|solve| (periods, solve))
        });
        stepper.poll()?;
        let mut cause = UNFIT_RESOLVENT;
        if let Some((_, solve)) = &self.factor
            && let Some(leap_end) = rational::leap(stepper, initial, periods, solve)?
        {
            if properties.trusted || self.measured_spread.is_some() {
                return Ok(Some(leap_end));
            }
            // Later leaps may be as long as the rest of the run.
            let longest = rational::shift(initial.horizon);
            let other =
                (longest != shift).then(|| resolvent.factor(initial.index, initial.state, longest));
            if let Some(solve) = other.as_ref().map_or(Some(solve), Option::as_ref) {
                self.measured_spread =
                    measured_spread(stepper, initial, resolvent, (longest, solve))?;
            }
            if let Some(spread) = self.measured_spread {
                return Ok(rational::serves(spread, periods).then_some(leap_end));
            }
            cause = UNFIT_SPECTRUM;
        }
        self.factor = None;
        if !properties.trusted {
            (self.measured_spread, self.note) = (Some(f64::INFINITY), Some(cause));
        }
        Ok(None)
    }

    /// The leap, with what becomes of the start's direction.
    fn carrying(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<AcceptedStep>, Failure> {
        let times = (initial.state.len() as f64).sqrt();
        let Some((leap_end, periods)) = self.affine(stepper, initial, periods, spread)? else {
            return Ok(None);
        };
        let kind = SegmentKind::Leap {
            spread,
            is_rational: self.factor.as_ref().is_some_and(|factor| factor.0 == periods),
        };
        let mut accepted = accepted(leap_end, periods, kind);
        // A first leap carries only rounding, which the filters have shown not to grow fast.
        if initial.is_first
            && self.factor.is_some()
            && self.measured_spread.is_some_and(|spread| rational::serves(spread, periods))
        {
            accepted.tangents = initial.directions.map(<[f64]>::to_vec);
        } else if let Some(direction) = initial
            .directions
            .filter(|_| polynomial::rounding(initial, &accepted.state, periods).is_some())
        {
            let apart = APART * norm(initial.state).max(norm(&accepted.state)).max(TINY);
            let mut start = initial.state.to_vec();
            add_scaled(&mut start, apart, direction);
            // The first leap has tested the path. This one is tested at a few iterates.
            let resolution = initial.resolution.map(|_| periods);
            let budget = initial
                .budget
                .with_tolerance(|tolerance| tolerance.max(TANGENT_ERROR * APART / times));
            let initial = InitialValue {
                state: &start,
                resolution,
                is_resolution_given: true,
                budget,
                ..*initial
            };
            let Some((LeapEnd { state: end, .. }, _)) =
                self.affine(stepper, &initial, periods, spread)?
            else {
                return Ok(None);
            };
            let tangent = end.iter().zip(&accepted.state).map(|(end, plain)| (end - plain) / apart);
            accepted.tangents = Some(tangent.collect());
        }
        Ok(Some(accepted))
    }
}

fn accepted(
    LeapEnd { state, error, first_move }: LeapEnd,
    periods: usize,
    kind: SegmentKind,
) -> AcceptedStep {
    AcceptedStep { state, periods, kind, error, excursion: Some(first_move), tangents: None }
}

impl Propagator for Leaper<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    /// A leap's error is a bound, and the recurrence shows any mode that grows fast.
    fn directions(&self) -> usize {
        1
    }

    fn take_note(&mut self) -> Option<&'static str> {
        self.note.take()
    }

    fn attempt(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        warm_start: &mut WarmStart,
    ) -> Result<Attempt, Failure> {
        // The error that is carried along is √n times larger, since its direction is unknown.
        let times = initial
            .directions
            .map_or(1.0, |directions| UNCERTAINTY * (directions.len() as f64).sqrt());
        let initial = &InitialValue {
            budget: initial.budget.with_tolerance(|tolerance| tolerance / times),
            ..*initial
        };
        let spread = usable_spread(warm_start.widened_spread.unwrap_or(stepper.properties.spread));
        self.measured_spread = warm_start.measured_spread;
        let piecewise = self.fine.piecewise_affine();
        if let Some(piecewise) =
            piecewise.filter(|piecewise| piecewise.has_kinks() && self.kinks.is_none())
        {
            let history = History::new(initial.state.len(), stepper.cost_model.history())
                .map_err(|_| Failure::GivenUp("there is no memory for a leap's recurrence"))?;
            self.kinks = Some(Kinks::new(piecewise, spread, history));
        }
        let accepted = match &mut self.kinks {
            Some(kinks) => {
                let (leap_end, periods) = kinks.leap(stepper, initial, periods)?;
                let kind = SegmentKind::Leap { spread, is_rational: false };
                Some(accepted(leap_end, periods, kind))
            }
            None => self.carrying(stepper, initial, periods, spread)?,
        };
        warm_start.measured_spread = self.measured_spread;
        let failed = |cause, next| Ok(Attempt { accepted: Err(cause), next, pause: 0 });
        let Some(mut accepted) = accepted.filter(|step| norm(&step.state).is_finite()) else {
            warm_start.widened_spread = Some(2.0);
            return failed(
                RejectionCause::Spectrum,
                if spread < 2.0 { periods } else { periods / CHANGE },
            );
        };
        let Some(rounding) = polynomial::rounding(initial, &accepted.state, accepted.periods)
        else {
            return failed(RejectionCause::Shrinking, accepted.periods / CHANGE);
        };
        // Where errors may be amplified, the rounding that the loop shares counts too.
        let size = initial.directions.map_or(0.0, |_| norm(&accepted.state));
        accepted.error += rounding + initial.budget.rounding(f64::EPSILON, accepted.periods) * size;
        // One that was cut short for its digits says how long the next may be.
        let next = if self.kinks.is_none() && accepted.periods < periods {
            2 * accepted.periods
        } else {
            periods.saturating_mul(CHANGE)
        };
        Ok(Attempt { accepted: Ok(accepted), next, pause: 0 })
    }
}
