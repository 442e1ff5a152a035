//! The steps of one window.

use std::ops::ControlFlow::{self, Break, Continue};

use pit_linalg::internal::{Arnoldi, GmresSolution};
use serde::{Deserialize, Serialize};

use super::corrector::{Preconditioner, correct, extrapolated};
use super::errors::LocalErrors;
use super::jacobian::{Jacobian, Point};
use super::length::{Choice, REJECTED, ROUGH, error_share};
use super::probe::{self, Bend, GROWTH, NOISE_IN_RESPONSE, RESPONSES, ResponseCurve};
use super::samples::{Limits, Path};
use super::setting::Setting;
use super::stability::HIGHEST_ORDER;
use crate::collocation::first_crossing_along;
use crate::interpolant::{Interpolant, Weight};
use crate::propagator::{CountingStepper, InitialValue, noise_margin};
use crate::resolvent::Solve;
use crate::route::RejectionCause;
use crate::run::{Halt, IndexedState, Node, Outputs, Past, Piece};
use crate::support::{add_scaled, norm};

/// The states that are kept: those of the highest order's prediction, and one more for its error.
pub(super) const STATES: usize = HIGHEST_ORDER + 2;
/// GMRES may leave this share of a step's allowed error. The next predictions amplify it about tenfold.
const UNSOLVED: f64 = 0.25;
/// An earlier Jacobian serves by itself while it leaves at most this share of a correction.
const STALE: f64 = 0.1;
/// If the Jacobian changes, a window ends once the run is so many times as long as at its start.
const LONGEST: usize = 4;
/// A rejected step is tried again with a length in this range of its own.
const SHORTENING: (f64, f64) = (0.3, 0.7);
/// The last steps of a window may be longer than chosen by this share of a step.
const STRETCH: f64 = 0.15;
/// A factor of the step's resolvent is kept while the shift changes by less than this factor.
const SHIFT_RANGE: f64 = 2.0;
/// A sample's defect may be this many times that of a prediction.
const DEFECT_RANGE: f64 = 2.0;

/// A window, as far as it has got.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Window {
    pub(super) past: Past,
    /// The time at which it ends at the latest.
    pub(super) end: usize,
    pub(super) steps: usize,
    /// Those of GMRES.
    pub(super) products: usize,
    pub(super) errors: LocalErrors,
    pub(super) curve: ResponseCurve,
    /// Where the last step was linearised.
    pub(super) last: Point,
    /// For a tape.
    pub(super) nodes: Vec<Node>,
    /// Where the resolvent was factored, and for which shift.
    pub(super) factored: Option<(IndexedState, f64)>,
    /// Why the last step was rejected.
    pub(super) rejection: Option<RejectionCause>,
    pub(super) outputs: Outputs,
}

impl Window {
    /// One of at most so many `periods`, after the `past`.
    pub(super) fn new(
        past: Past,
        initial: &InitialValue<'_>,
        periods: usize,
        outputs: Outputs,
    ) -> Self {
        let known = past.states.times.iter().rev().filter(|_| initial.is_recorded);
        let node = |&time: &usize| Node {
            time,
            state: past.states.value(past.states.len(), time),
            order: 0,
        };
        let (nodes, errors) = (known.map(node).collect(), LocalErrors::new(initial.state.len()));
        Self { past, end: initial.elapsed + periods, errors, nodes, outputs, ..Self::default() }
    }
}

/// What takes the steps, with its caches.
pub(super) struct Stepping<'a> {
    setting: &'a Setting<'a>,
    /// The fewest periods worth a step.
    shortest: usize,
    arnoldi: &'a mut Arnoldi,
    /// The resolvent's last shift and solver.
    factor: Option<(f64, Option<Solve<'a>>)>,
}

enum Rejection {
    /// For this cause, with the length to try next.
    TooLong(RejectionCause, usize),
    /// The step belongs to the next window.
    EndsWindow,
}

impl<'a> Stepping<'a> {
    pub(super) fn new(setting: &'a Setting<'a>, shortest: usize, arnoldi: &'a mut Arnoldi) -> Self {
        Self { setting, shortest, arnoldi, factor: None }
    }

    /// Tries the next step, and breaks if the window ends.
    pub(super) fn advance(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        window: &mut Window,
    ) -> Result<ControlFlow<()>, Halt> {
        let (past, left) = (&window.past, window.end - window.past.states.times[0]);
        let mut choice = self.setting.budget.choose(past, &self.setting.units);
        if choice.length < (self.shortest / 2).min(left) {
            return Ok(Break(()));
        }
        // The last step should not be a short one, which would spoil the next predictions.
        let steps = (left as f64 / choice.length as f64 - STRETCH).ceil().max(1.0) as usize;
        if steps <= 2 {
            choice.length = left.div_ceil(steps).min(past.longest_step.unwrap_or(usize::MAX));
        }
        stepper.tally.cost += stepper.cost_model.of_multistep_set_up();
        match self.step(stepper, window, choice)? {
            Ok(is_sharp) => {
                (window.steps, window.past.longest_step) = (window.steps + 1, None);
                let (now, begin) = (window.past.states.times[0], self.setting.initial.elapsed);
                self.scan(stepper, window)?;
                stepper.announce(now - begin);
                let is_nearly_over = window.end - now <= 3 * choice.length;
                let is_long = (window.steps >= self.setting.budget.steps_per_radian
                    && !is_nearly_over)
                    || (now >= LONGEST * begin && window.curve.has_moved(now - begin))
                    || window.past.longest_window.is_some_and(|longest| now - begin >= longest);
                let is_over = now == window.end || window.outputs.reached.is_some();
                Ok(if is_sharp || is_long || is_over { Break(()) } else { Continue(()) })
            }
            Err(Rejection::EndsWindow) => Ok(Break(())),
            Err(Rejection::TooLong(cause, length)) => {
                tracing::trace!(?cause, choice.order, choice.length, "rejected");
                (window.rejection, window.past.longest_step) = (Some(cause), Some(length));
                Ok(if length == 0 { Break(()) } else { Continue(()) })
            }
        }
    }

    /// Hands the last step to the monitor.
    fn scan(&self, stepper: &CountingStepper<'_>, window: &mut Window) -> Result<(), Halt> {
        let (initial, Past { states, order, .. }) = (self.setting.initial, &window.past);
        let (begin, period) = (states.times[1], stepper.properties.period);
        let (index, steps) = (initial.index_at(begin, stepper), (states.times[0] - begin) * period);
        if initial.looks(&window.outputs, index - initial.index + steps + 1).is_none() {
            return Ok(());
        }
        let start = states.value(order + 1, begin);
        let mut dense = |steps: usize| {
            Ok(steps
                .is_multiple_of(period)
                .then(|| states.value(order + 1, begin + steps / period)))
        };
        let piece = Piece::new(&start, index, steps).ending_at(&states.differences[0]);
        initial.scan(&mut window.outputs, piece.with_dense_output(period, &mut dense))
    }

    /// Whether the step of this `length` to this `time` needs a response. One in each `resolution` periods does, if
    /// that is a small part of the run so far.
    fn is_response_due(&self, past: &Past, time: usize, length: usize) -> bool {
        let spacing = self.setting.initial.resolution.unwrap_or(usize::MAX).min(time / 4);
        let is_due = |&last: &usize| time - last + 2 * length > spacing;
        !past.probe.is_empty() && past.responses.times.first().is_none_or(is_due)
    }

    /// The distance of two responses, less so many `times` their noise, relative to the probe.
    fn apart(&self, one: &[f64], other: &[f64], times: f64) -> f64 {
        let difference = one.iter().zip(other).map(|(one, other)| one - other).collect();
        (norm(&self.setting.units.scaled(difference)) - times * self.setting.budget.noise).max(0.0)
            / self.setting.amplitude
    }

    /// Takes a step, and tells whether the Jacobian has bent so sharply that the window must end.
    fn step(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        window: &mut Window,
        choice: Choice,
    ) -> Result<Result<bool, Rejection>, Halt> {
        let (Choice { order, length }, units) = (choice, &self.setting.units);
        let time = window.past.states.times[0] + length;
        let shortened = |cause, factor: f64| {
            let factor = if factor.is_nan() { 0.0 } else { factor };
            Ok(Err(Rejection::TooLong(
                cause,
                (factor.clamp(SHORTENING.0, SHORTENING.1) * length as f64) as usize,
            )))
        };
        let states = &window.past.states;
        let index = self.setting.initial.index_at(time - 1, stepper);
        let point = Point::new(stepper, states.value(order + 1, time - 1), index)?;
        let jacobian = self.setting.jacobian(&point, length);
        let mut defect = point.change.clone();
        states.add_change(order + 1, time - 1, -1.0, &mut defect);
        let defect_size = units.norm(&defect);
        let mut response = Vec::new();
        if self.is_response_due(&window.past, time, length) {
            response = probe::response(stepper, &window.past.probe, &point)?;
        }
        if !(defect_size + norm(&response)).is_finite() {
            return shortened(RejectionCause::Unsolved, 0.0);
        }

        // A correction x of the new state changes the polynomial by x times this one, which is 1 there.
        let Weight { value, change } = states.basis(order, time - 1);
        let (shift, slope) = (value / change, change / states.basis(order, time).value);
        let right_side: Vec<f64> = units.scaled(defect).iter().map(|value| value / slope).collect();
        let (allowed, lasting) = (self.setting.budget.allowed(time, length), slope * length as f64);
        let (share, goal) = (
            error_share(&window.past, choice),
            UNSOLVED * allowed / lasting / window.past.modes.amplification.max(1.0),
        );
        let GmresSolution { solution: correction, mut residual } =
            self.solve(stepper, window, (&jacobian, shift), &response, (&right_side, goal))?;
        let excess = share * norm(&correction) / allowed;
        if excess > ROUGH {
            window.past.rough_until = window.past.rough_until.max(time);
        }
        if excess > REJECTED || excess.is_nan() {
            return shortened(RejectionCause::FastChange, 0.8 * excess.powf(-1.0 / order as f64));
        }

        let (past, mut curve) = (&window.past, window.curve.clone());
        let mut state = units.unscaled(correction.clone());
        past.states.add_value(order + 1, time, 1.0, &mut state);
        let (mut states, mut responses) = (past.states.clone(), past.responses.clone());
        states.push(time, state, STATES);
        let apart = |one: &[f64], other: &[f64], times| self.apart(one, other, times);
        let (mut bend, mut usual) = (Bend::default(), past.usual_prediction_error);
        if !response.is_empty() {
            bend = curve.follow(&responses, &response, time - 1, apart);
            usual = (responses.len() == RESPONSES)
                .then(|| bend.compare(usual, time - 1 - responses.times[0]));
            responses.push(time - 1, response, RESPONSES);
        }
        let Bend { prediction_error, is_sharp, has_passed_peak } = bend;
        if has_passed_peak && window.steps > 0 {
            return Ok(Err(Rejection::EndsWindow));
        }
        if let Some(time) = self.crossing(stepper, &states, order, allowed) {
            return Ok(Err(Rejection::TooLong(RejectionCause::Kinks, time - time.div_ceil(64))));
        }
        // One Newton step is enough where the responses show a smooth Jacobian. Elsewhere a call must show it.
        if is_sharp || past.probe.is_empty() {
            let mut defect = stepper.change(index, &states.value(order + 1, time - 1))?;
            states.add_change(order + 1, time - 1, -1.0, &mut defect);
            residual = units.scaled(defect).iter().map(|value| value / slope).collect();
        }
        let unsolved = lasting * norm(&residual) / allowed;
        if unsolved > REJECTED || unsolved.is_nan() {
            return shortened(RejectionCause::Unsolved, 0.5);
        }
        let usual_defect = defect_size.max(0.5 * past.defect);
        let limits = self.limits(usual_defect, prediction_error, (allowed, length));
        let path = Path { states: &states, order, probe: &past.probe, responses: &responses };
        let Some(defects) = path.sample(stepper, self.setting.initial, units, &limits)? else {
            return shortened(RejectionCause::NarrowFeature, 0.5);
        };

        tracing::trace!(time, order, length, excess, prediction_error, is_sharp, "step");
        let mut error: Vec<f64> = correction.iter().map(|value| share * value).collect();
        add_scaled(&mut error, -lasting, &residual);
        window.errors.add(&error, correction, self.setting.budget.noise * length as f64);
        add_scaled(&mut window.errors.defects, 1.0, &defects);
        if self.setting.initial.is_recorded {
            window.nodes.push(Node { time, state: states.differences[0].clone(), order });
        }
        (window.past.states, window.past.responses) = (states, responses);
        (window.past.defect, window.curve) = (usual_defect, curve);
        window.past.usual_prediction_error = usual;
        (window.last, window.past.order) = (point, order);
        Ok(Ok(is_sharp))
    }

    /// Solves with the best preconditioner at hand. A dense Jacobian whose `response` has hardly changed needs no call.
    fn solve(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        window: &mut Window,
        (jacobian, shift): (&Jacobian<'_>, f64),
        response: &[f64],
        (right_side, goal): (&[f64], f64),
    ) -> Result<GmresSolution, Halt> {
        let mut preconditioner = Preconditioner::None;
        if let Some(dense) = &window.past.jacobian {
            let latest = window.past.responses.differences.first().filter(|_| response.is_empty());
            let (columns, unexplained) =
                extrapolated(dense, latest.map_or(response, Vec::as_slice), &self.setting.units);
            stepper.tally.cost += stepper.cost_model.of_dense_factor();
            preconditioner = Preconditioner::dense(&columns, &self.setting.units, shift);
            let staleness =
                shift * norm(&preconditioner.solve(stepper, unexplained)?) / self.setting.amplitude;
            if staleness <= STALE {
                let solution = preconditioner.solve(stepper, right_side.to_vec())?;
                let residual = solution.iter().map(|value| -staleness * value).collect();
                return Ok(GmresSolution { solution, residual });
            }
        } else if let Some(resolvent) = self
            .setting
            .fine
            .resolvent()
            .filter(|_| stepper.cost_model.factors_pay(self.setting.fine, shift))
        {
            let is_near = |factored: &(IndexedState, f64)| {
                (1.0 / SHIFT_RANGE..SHIFT_RANGE).contains(&(shift / factored.1))
            };
            let (place, shift) = window.factored.take().filter(is_near).unwrap_or_else(|| {
                stepper.tally.cost += stepper.cost_model.of_factor(self.setting.fine);
                (
                    IndexedState {
                        index: jacobian.point.index,
                        state: jacobian.point.state.clone(),
                    },
                    shift,
                )
            });
            self.factor.take_if(|factor| factor.0 != shift);
            let (_, solve) = self
                .factor
                .get_or_insert_with(|| (shift, resolvent.factor(place.index, &place.state, shift)));
            window.factored = Some((place, shift));
            if let Some(solve) = solve {
                preconditioner = Preconditioner::Resolvent(solve, &self.setting.units);
            }
        }
        let solution =
            correct(stepper, self.arnoldi, (jacobian, shift), &preconditioner, (right_side, goal))?;
        window.products += self.arnoldi.columns().len();
        Ok(solution)
    }

    /// The periods after which the step that has led to the last of the `states` meets a kink, if it does.
    fn crossing(
        &self,
        stepper: &mut CountingStepper<'_>,
        states: &Interpolant,
        order: usize,
        allowed: f64,
    ) -> Option<usize> {
        let (begin, length) = (states.times[1], states.times[0] - states.times[1]);
        let least_scale =
            || self.setting.units.scales.iter().copied().fold(f64::INFINITY, f64::min);
        self.setting.fine.event_functions()?;
        let state_at = |time: usize| states.value(order + 1, begin + time);
        first_crossing_along(stepper, length, &state_at, allowed * least_scale())
    }

    /// What the samples of a step may show, if predictions have had this `defect`, the response this
    /// `prediction_error`, and it is `allowed` this error over its `length`.
    fn limits(
        &self,
        defect: f64,
        prediction_error: f64,
        (allowed, length): (f64, usize),
    ) -> Limits {
        let spacing = self.setting.initial.resolution.unwrap_or(1) as f64;
        let noise = noise_margin(self.setting.budget.noise / self.setting.units.size)
            * self.setting.units.size;
        let defect = (DEFECT_RANGE * defect).max(allowed / length as f64).max(noise);
        let rate = prediction_error.min(GROWTH.1 / length as f64).max(GROWTH.0 / spacing);
        let response = (rate * self.setting.amplitude)
            .max(NOISE_IN_RESPONSE * self.setting.budget.noise)
            .max(noise);
        Limits { noise, defect, response, both: defect.min(response) }
    }
}
