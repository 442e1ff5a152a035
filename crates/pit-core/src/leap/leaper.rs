//! One leap of whichever kind, and whether to keep it.

use pit_linalg::internal::max_norm;

use super::arnoldi;
use super::end::{LeapEnd, TINY};
use super::expansion::Expansion;
use super::history::History;
use super::kinks::Kinks;
use super::polynomial;
use super::rational;
use super::spectrum::measured_spread;
use crate::propagator::{
    AcceptedStep, Attempt, Carried, CountingStepper, Failure, InitialValue, Propagator,
    UNCERTAINTY, usable_spread,
};
use crate::resolvent::Solve;
use crate::route::{CostModel, RejectionCause};
use crate::run::{Halt, Outputs, Piece, SegmentKind, WarmStart};
use crate::stepper::Stepper;
use crate::support::{add_scaled, norm};

/// The next leap is this many times longer after a success, or shorter after a failure.
const CHANGE: usize = 4;
/// A direction is carried along by a second leap, each piece of which has about this tolerance. A mode that it hardly
/// has is still found, since off the known eigenvalues the polynomials grow fast.
const TANGENT_ERROR: f64 = 0.1;

const NO_GAIN: &str = "no leap gains on this step, whose modes turn or grow too fast (damping \
    them would help)";

const UNEVEN: &str = "a leap holds all values to the least of their tolerances, which is below the rounding of the \
    largest (larger absolute tolerances would help)";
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
    /// That of the last Arnoldi leap.
    stride: usize,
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
            stride: 1,
            note: None,
        }
    }

    /// A leap of the kind that suits, and the periods that it has covered.
    fn affine(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        spread: f64,
        outputs: &mut Outputs,
    ) -> Result<Option<(LeapEnd, usize)>, Failure> {
        if let Some(leapt) = self.monitored_rational(stepper, initial, periods, spread, outputs)? {
            return Ok(Some(leapt));
        }
        // Only a polynomial in the step itself can be transposed.
        let has_arnoldi = !initial.is_recorded && stepper.cost_model.has_arnoldi_leaps();
        if stepper.properties.trusted || !has_arnoldi {
            let leapt = polynomial::leap(
                stepper,
                initial,
                periods,
                Expansion { stride: 1, spread },
                outputs,
            )?;
            if leapt.is_some() || !has_arnoldi {
                return Ok(leapt);
            }
        }
        arnoldi::leap(stepper, initial, periods, &mut self.stride, outputs)
    }

    /// What so many `periods` of a leap to `end` make of a `direction`, and the most that they lengthen it on the way.
    fn tangent(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        (end, periods): (&[f64], usize),
        direction: &[f64],
        spread: f64,
    ) -> Result<Option<(Vec<f64>, f64)>, Failure> {
        let apart = norm(initial.state).max(norm(end)).max(TINY);
        let (mut state, mut left, mut peak) = (initial.state.to_vec(), periods, 0.0_f64);
        add_scaled(&mut state, apart, direction);
        let budget = initial.budget.for_each_piece(TANGENT_ERROR, apart);
        while left > 0 {
            // The first leap has tested the path. This one is tested at a few iterates.
            let resolution = initial.resolution.map(|_| periods);
            let from = InitialValue {
                state: &state,
                resolution,
                is_resolution_given: true,
                budget,
                monitor: None,
                ..*initial
            };
            let Some((leap_end, covered)) =
                self.affine(stepper, &from, left, spread, &mut Outputs::default())?
            else {
                return Ok(None);
            };
            (state, left, peak) = (leap_end.state, left - covered, peak.max(leap_end.peak));
        }
        let tangent = state.iter().zip(end).map(|(perturbed, plain)| (perturbed - plain) / apart);
        Ok(Some((tangent.collect(), peak / apart)))
    }

    /// Whether a rational leap is right after so many `periods`, as far as is known.
    fn serves(&self, stepper: &CountingStepper<'_>, periods: usize, spread: f64) -> bool {
        match stepper.properties.trusted {
            true => stepper.properties.nonexpansive && rational::serves(spread, periods),
            false => self.measured_spread.is_none_or(|spread| rational::serves(spread, periods)),
        }
    }

    /// What it costs beside its calls, if it is right and the cheaper kind.
    fn rational_cost(
        &self,
        stepper: &CountingStepper<'_>,
        periods: usize,
        spread: f64,
    ) -> Option<f64> {
        self.serves(stepper, periods, spread)
            .then(|| stepper.cost_model.of_rational(self.fine, periods))?
    }

    /// A rational leap and its periods. A shorter leap from the same start, or else true steps, give the monitor the iterates
    /// that are too early for this one.
    fn monitored_rational(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        mut periods: usize,
        spread: f64,
        outputs: &mut Outputs,
    ) -> Result<Option<(LeapEnd, usize)>, Failure> {
        let period = stepper.properties.period;
        if let Some(monitor) = initial.monitor
            && stepper.cost_model.dense_basis() < rational::POINTS
        {
            periods = periods.min(monitor.next_look(outputs, initial.index) / period).max(1);
        }
        // The modes that flip their sign must have died out at the earliest iterate that it serves.
        let (earliest, looks) =
            (periods / rational::DENSE_RANGE, initial.looks(outputs, periods * period));
        let shortest = looks.map_or(periods, |[first, _]| earliest.max(first / period));
        if self.rational_cost(stepper, periods, spread).is_none()
            || !self.serves(stepper, shortest, spread)
        {
            return Ok(None);
        }
        let mut found = outputs.clone();
        if let Some([_, last]) = initial.looks(outputs, earliest * period) {
            let early = last.div_ceil(period);
            let mut leapt = None;
            if early * period >= self.shortest {
                leapt = self.affine(stepper, initial, early, spread, &mut found)?;
            }
            let mut piece = Piece::new(initial.state, initial.index, early * period);
            match &leapt {
                Some((end, covered))
                    if *covered < early
                        || found.reached.is_some()
                        || end.rounding(initial, early).is_none() =>
                {
                    // What has ended that leap would end this one too.
                    *outputs = found;
                    return Ok(leapt);
                }
                Some((end, _)) => piece = piece.ending_at(&end.state),
                None => found = outputs.clone(),
            }
            initial.scan(&mut found, piece)?;
        }
        let leap_end = self.rational(stepper, initial, periods, spread, &mut found)?;
        // A user's step has had its spread measured by now.
        Ok(leap_end.filter(|_| self.serves(stepper, shortest, spread)).map(|leap_end| {
            *outputs = found;
            (leap_end, periods)
        }))
    }

    /// A rational leap, if the step allows one and that is the cheaper kind.
    fn rational(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        spread: f64,
        outputs: &mut Outputs,
    ) -> Result<Option<LeapEnd>, Halt> {
        let (properties, shift) = (stepper.properties, rational::shift(periods));
        let cost = self.rational_cost(stepper, periods, spread);
        let Some((cost, resolvent)) = cost.zip(self.fine.resolvent()) else { return Ok(None) };
        stepper.tally.cost += stepper.cost_model.of_time(cost);
        self.factor = self.factor.take().filter(|(length, _)| *length == periods).or_else(|| {
            resolvent.factor(initial.index, initial.state, shift).map(|solve| (periods, solve))
        });
        stepper.poll()?;
        let mut cause = UNFIT_RESOLVENT;
        if let Some((_, solve)) = &self.factor
            && let Some(leap_end) = rational::leap(stepper, initial, periods, solve, outputs)?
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

    /// Carries the start's direction along a leap that is `accepted` so far. False if that fails.
    fn carry(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        accepted: &mut AcceptedStep,
        spread: f64,
        outputs: &mut Outputs,
    ) -> Result<bool, Failure> {
        let Some(direction) = initial.directions else { return Ok(true) };
        // A first leap carries only rounding, which the filters have shown not to grow fast.
        if initial.is_first
            && self.factor.is_some()
            && self.measured_spread.is_some_and(|spread| rational::serves(spread, accepted.periods))
        {
            accepted.carried = Some(Carried::Tangents(direction.to_vec(), None));
            return Ok(true);
        }
        let end = (&accepted.state[..], accepted.periods);
        let Some((tangent, peak)) = self.tangent(stepper, initial, end, direction, spread)? else {
            return Ok(false);
        };
        // An error that is made late may be at its largest when the leap ends.
        let transient = (peak / norm(&tangent).max(1.0)).max(1.0);
        (accepted.error, outputs.transient) = (transient * accepted.error, transient - 1.0);
        accepted.carried = Some(Carried::Tangents(tangent, None));
        Ok(true)
    }
}

/// What follows if a leap over so many `periods` has run away with this `spread`.
fn after_runaway(
    stepper: &CountingStepper<'_>,
    warm_start: &mut WarmStart,
    spread: f64,
    periods: usize,
) -> Result<Attempt, Failure> {
    if spread == 2.0 && stepper.properties.affine {
        return Err(Failure::Unsuited(Some(NO_GAIN)));
    }
    warm_start.widened_spread = Some(2.0);
    let next = if spread < 2.0 { periods } else { periods / CHANGE };
    Ok(Attempt { accepted: Err(RejectionCause::Spectrum), next, pause: 0 })
}

impl Propagator for Leaper<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    /// A leap's error is a bound, and the recurrence shows any mode that grows fast.
    fn directions(&self) -> usize {
        1
    }

    fn stops_early(&self) -> bool {
        self.fine.piecewise_affine().is_none_or(|piecewise| !piecewise.has_kinks())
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
        outputs: &mut Outputs,
    ) -> Result<Attempt, Failure> {
        // The error that is carried along is √n times larger, since its direction is unknown.
        let times = initial
            .directions
            .map_or(1.0, |directions| UNCERTAINTY * (directions.len() as f64).sqrt());
        let initial = &InitialValue { budget: initial.budget.divided_by(times), ..*initial };
        if stepper.properties.affine && !initial.budget.is_above_rounding(norm(initial.state)) {
            return Err(Failure::Unsuited(Some(UNEVEN)));
        }
        let spread = usable_spread(warm_start.widened_spread.unwrap_or(stepper.properties.spread));
        (self.measured_spread, self.stride) = (warm_start.measured_spread, warm_start.stride);
        let piecewise = self.fine.piecewise_affine();
        if let Some(piecewise) =
            piecewise.filter(|piecewise| piecewise.has_kinks() && self.kinks.is_none())
        {
            let history =
                History::new(initial.state.len(), stepper.cost_model.history()).map_err(|_| {
                    Failure::GivenUp("there is no memory for a leap's recurrence".to_owned())
                })?;
            self.kinks = Some(Kinks::new(piecewise, spread, history));
        }
        let leapt = match &mut self.kinks {
            Some(kinks) => Some(kinks.leap(stepper, initial, periods, outputs)?),
            None => self.affine(stepper, initial, periods, spread, outputs)?,
        };
        (warm_start.measured_spread, warm_start.stride) = (self.measured_spread, self.stride);
        let Some((end, covered)) = leapt.filter(|(end, _)| norm(&end.state).is_finite()) else {
            return after_runaway(stepper, warm_start, spread, periods);
        };
        let Some(rounding) = end.rounding(initial, covered) else {
            return Ok(Attempt {
                accepted: Err(RejectionCause::Shrinking),
                next: covered / CHANGE,
                pause: 0,
            });
        };
        let is_rational = self.factor.as_ref().is_some_and(|factor| factor.0 == covered);
        let mut accepted = AcceptedStep {
            state: end.state,
            periods: covered,
            kind: SegmentKind::Leap { spread, is_rational },
            error: end.error,
            excursion: Some(end.first_move.max(end.peak)),
            carried: None,
        };
        // Where errors may be amplified, the rounding that the loop shares counts too. The error is carried in each
        // value, so it is that of the largest one.
        let size = initial.directions.map_or(0.0, |_| max_norm(&accepted.state));
        accepted.error += rounding + initial.budget.rounding(f64::EPSILON, covered) * size;
        let is_carried = self.carry(stepper, initial, &mut accepted, spread, outputs)?;
        warm_start.measured_spread = self.measured_spread;
        if !is_carried {
            return after_runaway(stepper, warm_start, spread, periods);
        }
        // One that was cut short for its digits says how long the next may be.
        let next = if self.kinks.is_none() && accepted.periods < periods {
            2 * accepted.periods
        } else {
            periods.saturating_mul(CHANGE)
        };
        Ok(Attempt { accepted: Ok(accepted), next, pause: 0 })
    }
}
