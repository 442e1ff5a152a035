//! One attempt at a window of collocation.

use std::rc::Rc;

use super::anderson::Anderson;
use super::correct::{Corrector, shift};
use super::crossing::first_crossing_along;
use super::growth::{Growth, survival};
use super::jacobian::{Differences, Jacobian};
use super::length::{CAUTION, CHANGE, Rejection, factor_for_error};
use super::nodes::{NODES, Nodes, move_along};
use super::noise::is_noise;
use super::samples::Path;
use super::window::{DAMPED, Solved, Window};
use crate::propagator::{
    AcceptedStep, Attempt, Carried, CountingStepper, Failure, InitialValue, Propagator,
    UNCERTAINTY, Units, is_noisy, measured_noise,
};
use crate::route::{Correction, CostModel, ROUNDING, RejectionCause};
use crate::run::{Halt, IndexedState, LastWindow, Outputs, Past, Piece, SegmentKind, WarmStart};
use crate::stepper::Stepper;
use crate::support::norm;

/// About the most windows in a run.
const PIECES: f64 = 8.0;
/// Where errors may be amplified, they are kept at least this much smaller, to spare a second pass. A state
/// whose Jacobian costs no more than a batch can afford the second figure, since its windows cost so little.
const HEADROOM: (f64, f64) = (30.0, 120.0);
/// A window is about this many times shorter than the run before it, so none would pay sooner. The second figure
/// is for the more accurate windows of a step that may amplify errors.
const LEAD_IN: (usize, usize) = (3, 4);
/// The iteration's share of a window's error.
const ITERATION: f64 = 0.15;
/// The corrections of a small value may shrink slowly behind those of a large one. Where it may grow later, the
/// iteration is taken to gain no more than this factor a step.
const SLOWEST_HIDDEN: f64 = 0.1;
/// The iteration takes longer as windows grow, and soon fails if it takes more than this.
const EASY_ITERATIONS: f64 = 24.0;
/// A tangent comes from a trajectory that starts this many times further away than the window's own may be off.
/// Any further would only add the step's curvature.
const APART: f64 = 1e3;
/// The rounding of a node's step stands for that of many. Where errors may be amplified it is taken at its
/// worst, which is about this share of the state for each step.
const AMPLIFIED_ROUNDING: f64 = f64::EPSILON;
/// A misfit that is only such rounding counts up to this share.
const MOST_NOISE: f64 = 4.0 * f64::EPSILON;
/// A Jacobian is kept while its change, times the window's length, is below this.
const STALE: f64 = 0.5;
/// Where modes may grow, the change must also be harmless over one in this many of the steps to come.
const HORIZON_PARTS: usize = 4;

pub(crate) struct Collocator<'a> {
    fine: &'a dyn Stepper,
    correction: Correction,
    shortest: usize,
    /// The Jacobian at the place in the warm start.
    jacobian: Option<Rc<Jacobian>>,
}

/// A window that was accepted.
struct AcceptedWindow {
    accepted: AcceptedStep,
    /// The factor by which the length should change.
    factor: f64,
    record: LastWindow,
    /// The Jacobian that serves at its end.
    jacobian: Option<Rc<Jacobian>>,
}

/// The error that a window of so many `periods` may add to states of this `size`.
fn allowed(initial: &InitialValue<'_>, size: f64, periods: usize) -> f64 {
    let n = initial.state.len();
    let headroom = if n > NODES { HEADROOM.0 } else { HEADROOM.1 };
    // The error that is carried along is √n times larger, since its direction is unknown.
    let times = initial.directions.map_or(1.0, |_| headroom.max(UNCERTAINTY * (n as f64).sqrt()));
    initial.budget.allowed(size, periods, PIECES) / times
}

/// Whether a user's step has noise, or values in different units. Only the multistep method minds those.
fn needs_multistep(
    stepper: &mut CountingStepper<'_>,
    initial: &InitialValue<'_>,
    past: &mut Past,
) -> Result<bool, Halt> {
    if stepper.properties.trusted || past.noise.is_some() {
        return Ok(false);
    }
    let units = Units::of(stepper, initial, &mut past.sizes)?;
    // The start may be zero, and tells neither.
    if initial.is_first {
        return Ok(false);
    }
    let noise = past.noise.insert(measured_noise(stepper, initial, &units)?);
    Ok(is_noisy(noise.size) || past.sizes.is_apart.contains(&true))
}

impl<'a> Collocator<'a> {
    pub(crate) fn new(
        fine: &'a dyn Stepper,
        cost_model: CostModel,
        correction: Correction,
    ) -> Self {
        Self { fine, correction, shortest: cost_model.shortest_window(correction), jacobian: None }
    }

    /// Measures the Jacobian at the `place` of a warm start again, unless it is at hand.
    fn recall(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        place: Option<&IndexedState>,
    ) -> Result<(), Halt> {
        self.jacobian = self.jacobian.take().filter(|jacobian| Some(&jacobian.place) == place);
        if let Some(place) =
            place.filter(|_| self.jacobian.is_none() && self.correction == Correction::Dense)
        {
            // The run that wrote the checkpoint has paid for this one.
            let tally = stepper.tally;
            let there = Differences::at(stepper, &place.state, place.index)?;
            self.jacobian = Some(Rc::new(Jacobian::measure(stepper, &there)?));
            stepper.tally = tally;
        }
        Ok(())
    }

    /// A dense Jacobian that serves at this `state` and `index` for so many `periods`, if one is used.
    fn jacobian_at(
        &self,
        stepper: &mut CountingStepper<'_>,
        (state, index): (&[f64], usize),
        (periods, horizon): (usize, usize),
    ) -> Result<Option<Rc<Jacobian>>, Halt> {
        let is_here = |jacobian: &Rc<Jacobian>| {
            jacobian.place.index == index && jacobian.place.state == state
        };
        if self.correction != Correction::Dense || self.jacobian.as_ref().is_some_and(is_here) {
            return Ok(self.jacobian.clone());
        }
        let wary = if stepper.properties.is_stable() { 0 } else { horizon / HORIZON_PARTS };
        let here = Differences::at(stepper, state, index)?;
        if let Some(known) = &self.jacobian
            && known.change(stepper, &here)? * (periods.max(wary) as f64) < STALE
        {
            return Ok(Some(known.clone()));
        }
        Ok(Some(Rc::new(Jacobian::measure(stepper, &here)?)))
    }

    fn window(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
    ) -> Option<Window<'_>> {
        let (nodes, shift) = (Nodes::new(periods), shift(periods));
        let changes = nodes.times.map(|time| nodes.change(time));
        stepper.tally.cost += stepper.cost_model.of_window_set_up(self.correction);
        let mut factor = None;
        if let Correction::Factored(cost) = self.correction {
            stepper.tally.cost += stepper.cost_model.of_time(cost);
            factor = self
                .fine
                .resolvent()
                .and_then(|resolvent| resolvent.factor(initial.index, initial.state, shift));
        }
        let corrector = match (&self.jacobian, factor) {
            (Some(jacobian), _) => Corrector::newton(&changes, jacobian),
            (None, factor) => factor.map(|factor| Corrector::blended(&changes, shift, factor)),
        };
        let (index, is_kinked) = (initial.index, self.fine.event_functions().is_some());
        let least_rate = initial.directions.map_or(0.0, |_| SLOWEST_HIDDEN);
        corrector.map(|corrector| Window {
            nodes,
            changes,
            corrector,
            index,
            least_rate,
            is_kinked,
        })
    }

    /// The Jacobian at a window's `end`. Fails if a mode grows much faster there than the polynomial follows.
    fn last_jacobian(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        end: (&[f64], usize),
        periods: usize,
    ) -> Result<Option<Rc<Jacobian>>, Rejection> {
        if initial.directions.is_none() {
            return Ok(self.jacobian.clone());
        }
        match self.jacobian_at(stepper, end, (periods, initial.horizon))? {
            Some(last) if last.longest_window(initial.horizon) < periods / 2 => {
                Err(RejectionCause::Growth.into())
            }
            jacobian => Ok(jacobian),
        }
    }

    /// `before` is the record of the last window.
    fn trial(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        before: Option<&LastWindow>,
        outputs: &mut Outputs,
    ) -> Result<AcceptedWindow, Rejection> {
        let window = self.window(stepper, initial, periods).ok_or(RejectionCause::Unsolved)?;
        let (start, mut anderson) = (initial.state, Anderson::new());
        let mut moves = window.guess(start.len(), before);
        let budget = |size| ITERATION * allowed(initial, size, periods);
        let solved = window.solve(stepper, start, &mut moves, &mut anderson, &budget)?;
        let Solved { iterations, error: unconverged } = solved.ok_or(RejectionCause::Unsolved)?;
        let mut state = window.end(start, &moves);
        let (allowed, size) =
            (allowed(initial, norm(&state), periods), norm(&state).max(norm(start)));
        let state_at = |time| {
            let mut state = start.to_vec();
            move_along(&mut state, &moves, periods, time);
            state
        };
        if let Some(time) = first_crossing_along(stepper, periods, &state_at, allowed) {
            return Err(Rejection::Kinked(time));
        }

        let misfit = window.polish(stepper, start, &moves, &mut state)?;
        let limit = allowed.max(window.rounding(norm(&state))).max(f64::MIN_POSITIVE);
        let surviving = survival(stepper, self.jacobian.as_deref(), periods);
        let error = misfit.error(surviving);
        let mut factor = factor_for_error(error / limit, RejectionCause::FastChange)?;

        let period = stepper.properties.period;
        // Before the second node, a mode that is too fast for the polynomial is still in it.
        let within = initial.looks(outputs, periods * period).map_or(0.0, |[first, _]| {
            misfit.error_within(if first < window.nodes.times[1] * period {
                1.0
            } else {
                surviving
            })
        });
        let limit_within = initial.budget.whole(norm(&state).min(norm(start))).max(DAMPED * limit);
        let most = factor_for_error(within / limit_within, RejectionCause::FastChange)?;

        let end = (&state[..], initial.index_after(periods, period));
        let jacobian = self.last_jacobian(stepper, initial, end, periods)?;
        let ends = self.jacobian.as_deref().zip(jacobian.as_deref()).map(<[_; 2]>::from);
        let path =
            &Path { window: &window, initial, displacements: &moves, residuals: &misfit.residuals };
        let findings = &path.sample(stepper, ends, error)?;
        factor_for_error(findings.error / limit, RejectionCause::NarrowFeature)?;

        let rounding = |each| initial.budget.rounding(each, periods) * size;
        let (mut error, mut carried) =
            (error.max(findings.error).min(allowed) + rounding(ROUNDING), None);
        if let Some((directions, ends)) = initial.directions.zip(ends) {
            let apart = (APART * budget(size).max(window.rounding(size))).max(f64::MIN_POSITIVE);
            let growth = Growth { path, misfit: &misfit, findings, ends, limit };
            let followed = growth.follow(stepper, directions, apart, anderson)?;
            // Only where errors are amplified can the smaller ones come to matter.
            let all = followed.error.max(findings.error) + unconverged;
            error = all.min(allowed + rounding(MOST_NOISE)) + rounding(AMPLIFIED_ROUNDING);
            factor = followed.factor;
            carried = Some(Carried::Tangents(followed.tangents, Some(misfit.vector.clone())));
            // Windows that keep growing follow a transient that slows down, and lag behind it (Gustafsson, ACM
            // Trans. Math. Softw. 20, 1994). That matters where each one pays for a large Jacobian.
            let has_grown = before.is_some_and(|last| periods > last.length);
            if has_grown && factor > 1.0 && start.len() > NODES {
                factor = (factor / CAUTION).min(CHANGE);
            }
        }
        let mut dense =
            |steps: usize| Ok(steps.is_multiple_of(period).then(|| state_at(steps / period)));
        let piece = Piece::new(start, initial.index, periods * period).ending_at(&state);
        initial.scan(outputs, piece.with_dense_output(period, &mut dense))?;
        outputs.error = within;
        let (record, kind) = (window.record(period, &moves), SegmentKind::Window(moves));
        let accepted = AcceptedStep { state, periods, kind, error, excursion: None, carried };
        Ok(AcceptedWindow {
            accepted,
            factor: factor.min(most).min(EASY_ITERATIONS / iterations as f64),
            record,
            jacobian,
        })
    }
}

impl Propagator for Collocator<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    fn directions(&self) -> usize {
        2
    }

    fn attempt(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        WarmStart { jacobian: place, window: before, multistep: past, .. }: &mut WarmStart,
        outputs: &mut Outputs,
    ) -> Result<Attempt, Failure> {
        let (shortest, period) =
            (self.shortest / stepper.properties.period, stepper.properties.period);
        let failed = |cause, next, pause| Ok(Attempt { accepted: Err(cause), next, pause });
        if before.is_none() && needs_multistep(stepper, initial, past)? {
            return Err(Failure::Unsuited(None));
        }
        // The loop takes the transient at the start. There may be none, so a short state tries one window sooner.
        let lead_in =
            if initial.directions.is_some() { LEAD_IN.1 } else { LEAD_IN.0 } * self.shortest;
        if initial.is_first {
            let pause = if initial.state.len() <= NODES { self.shortest } else { lead_in };
            return failed(RejectionCause::TooFewSteps, shortest, pause);
        }
        let early = lead_in.saturating_sub(initial.elapsed * period);
        let follows_a_window = before.as_ref().is_some_and(|last| last.end == initial.index);
        if !follows_a_window && is_noise(stepper, initial)? {
            return failed(RejectionCause::Noise, shortest, self.shortest);
        }
        self.recall(stepper, place.as_ref())?;
        self.jacobian =
            self.jacobian_at(stepper, (initial.state, initial.index), (periods, initial.horizon))?;
        let mut periods = periods;
        if let Some(jacobian) = &self.jacobian {
            *place = Some(jacobian.place.clone());
            periods = periods.min(jacobian.longest_window(initial.horizon));
        }
        let mut pause = 0;
        while periods >= shortest {
            let scaled = |factor: f64| (factor * periods as f64) as usize;
            match self.trial(stepper, initial, periods, before.as_ref(), outputs) {
                Err(Rejection::Halt(halt)) => return Err(halt.into()),
                Err(Rejection::Kinked(time)) if pause == 0 => {
                    // The loop takes the kink, and the transient that follows it.
                    (periods, pause) = (time - time / 64, self.shortest + time / 16 * period);
                }
                Err(Rejection::Kinked(time)) => return failed(RejectionCause::Kinks, time, 0),
                Err(Rejection::Failed(cause, _)) if early > 0 => {
                    return failed(cause, shortest, early);
                }
                Err(Rejection::Failed(cause, factor)) => return failed(cause, scaled(factor), 0),
                Ok(AcceptedWindow { accepted, factor, record, jacobian }) => {
                    *before = Some(record);
                    *place = jacobian.as_ref().map(|jacobian| jacobian.place.clone());
                    self.jacobian = jacobian;
                    let next = if pause == 0 { scaled(factor) } else { 2 * shortest };
                    return Ok(Attempt { accepted: Ok(accepted), next, pause });
                }
            }
        }
        match pause {
            0 => failed(RejectionCause::Growth, shortest, 0),
            _ => failed(RejectionCause::Kinks, shortest, pause + periods * period),
        }
    }
}
