//! One attempt of the multistep method: a window, or a wait for the loop to give it the states that it begins with.

use std::mem::take;

use pit_linalg::internal::Arnoldi;

use super::length::StepBudget;
use super::setting::Setting;
use super::stability::{HIGHEST_ORDER, damping_length};
use super::window::{STATES, Stepping, Window};
use crate::interpolant::Interpolant;
use crate::propagator::{
    AcceptedStep, Attempt, Carried, CountingStepper, Failure, InitialValue, Propagator, Units,
    is_noisy, measured_noise,
};
use crate::route::{CostModel, RejectionCause};
use crate::run::{Noise, Outputs, Past, SegmentKind, WarmStart};
use crate::stepper::Stepper;
use crate::support::norm;

/// The states that the first step needs: three for order 2, and one more for its error.
const FIRST_STATES: usize = 4;
/// If so many of the loop's states allow no step, the loop goes on alone for a while. A failed window counts as a third.
const PATIENCE: usize = STATES + 3;
/// That pause is one in this many of the steps so far. If the steps that are allowed are the second figure times too short
/// and there is no error to follow, it is as long as all, since they grow about in proportion to the run.
const PAUSE: (usize, usize) = (4, 3);
/// Noise is measured again, where it keeps the method from starting, once the run is so many times as long. The
/// second figure is for a step that has had none.
const NOISE_AGE: (usize, usize) = (4, 256);
/// From one in this many of all steps on, noise is taken to last. And the loop's states are no further apart than one in
/// this many of the steps so far, beyond what the shortest step needs.
const PARTS: usize = 64;

const WRONG_PRODUCTS: &str = "the Jacobian products were not used, because they do not match the step's finite \
    differences (they must be the derivative of the whole step, and not of its change)";

pub(crate) struct Multistep<'a> {
    fine: &'a dyn Stepper,
    period: usize,
    /// The fewest periods worth a step.
    shortest: usize,
    arnoldi: Arnoldi,
    note: Option<&'static str>,
}

impl<'a> Multistep<'a> {
    pub(crate) fn new(fine: &'a dyn Stepper, cost_model: CostModel) -> Self {
        let (period, shortest) = (fine.properties().period.max(1), cost_model.shortest_multistep());
        Self { fine, period, shortest, arnoldi: Arnoldi::default(), note: None }
    }

    /// Leaves the next state to the loop. After too many, it leaves it a `pause` of so many periods.
    fn wait(&self, past: &mut Past, now: usize, cause: RejectionCause, pause: usize) -> Attempt {
        // Steps that begin too short for an oscillation would have to get through the lengths that are unstable.
        let damping = past.modes.oscillation.map_or(0, |mode| damping_length(mode, HIGHEST_ORDER));
        // The first step may be half as long again as this.
        let mut periods =
            now.clamp(1, self.shortest - self.shortest / 4).max(damping.min(now / PARTS));
        if past.loop_nodes >= PATIENCE || past.states.len() == 0 {
            (past.states, past.loop_nodes) = (Interpolant::default(), 0);
            periods = pause.max(self.shortest);
        }
        Attempt {
            accepted: Err(cause),
            next: usize::MAX,
            pause: periods.saturating_mul(self.period),
        }
    }

    /// What the steps from here may be off by. Fails if the step's noise leaves no room for any.
    fn budget(
        &self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        past: &mut Past,
        units: &Units,
    ) -> Result<StepBudget, Failure> {
        let is_old = |noise: &mut Noise| {
            let age = if is_noisy(noise.size) { NOISE_AGE.0 } else { NOISE_AGE.1 };
            past.loop_nodes >= PATIENCE && initial.elapsed >= age * noise.time
        };
        past.noise.take_if(is_old);
        let noise = match past.noise {
            Some(noise) => noise,
            None => *past.noise.insert(measured_noise(stepper, initial, units)?),
        };
        let budget = StepBudget::new(initial, units, noise.size, past.spending);
        if budget.longest < self.shortest
            && is_noisy(noise.size)
            && noise.time >= initial.horizon / PARTS
        {
            let (size, least) = (noise.size, budget.least_tolerance(units, self.shortest));
            return Err(Failure::GivenUp(format!(
                "the step has a relative noise of about {size:.0e}, so over these steps only the loop can meet a \
                 tolerance below about {least:.0e} (a larger one, or a step with less noise, would help)"
            )));
        }
        Ok(budget)
    }

    /// A window of at most so many `periods`.
    fn window(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        setting: &Setting<'_>,
        past: &mut Past,
        periods: usize,
        outputs: &mut Outputs,
    ) -> Result<Attempt, Failure> {
        let begun = Window::new(take(past), setting.initial, periods, take(outputs));
        let mut stepping = Stepping::new(setting, self.shortest, &mut self.arnoldi);
        let (mut window, ()) = stepper
            .run("multistep window", begun, |window, stepper| stepping.advance(stepper, window))?;
        drop(stepping);
        let local = take(&mut window.errors).finish();
        let (own, now) =
            (norm(&setting.units.unscaled(local.sum.clone())), setting.initial.elapsed);
        let mut error = None;
        if window.steps > 0 {
            window.past.spending = Some(setting.budget.spending(norm(&local.sum)));
            error = setting.carry(stepper, &mut self.arnoldi, &mut window, local)?;
        }
        // Within the window, its errors have had no time to die out.
        (*past, *outputs) = (window.past, Outputs { error: own, ..window.outputs });
        let Some(error) = error else {
            let cause =
                window.rejection.filter(|_| window.steps == 0).unwrap_or(RejectionCause::Growth);
            // The loop takes a kink, and no polynomial reaches across it.
            let is_kinked = cause == RejectionCause::Kinks;
            if window.steps > 0 || is_kinked {
                past.states = Interpolant::default();
            }
            past.loop_nodes += PATIENCE / 3;
            return Ok(self.wait(past, now, cause, if is_kinked { 0 } else { now / PAUSE.0 }));
        };
        past.loop_nodes = 0;
        let is_stable = stepper.properties.is_stable();
        let accepted = AcceptedStep {
            state: past.states.differences[0].clone(),
            periods: past.states.times[0] - now,
            kind: SegmentKind::Multistep(window.nodes),
            error: if is_stable { norm(&error) } else { own },
            excursion: None,
            carried: (!is_stable).then_some(Carried::Error(error)),
        };
        Ok(Attempt { accepted: Ok(accepted), next: usize::MAX, pause: 0 })
    }
}

impl Propagator for Multistep<'_> {
    fn shortest(&self) -> usize {
        self.shortest.saturating_mul(self.period)
    }

    fn directions(&self) -> usize {
        1
    }

    fn is_adaptive(&self) -> bool {
        true
    }

    fn take_note(&mut self) -> Option<&'static str> {
        self.note.take()
    }

    fn attempt(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        initial: &InitialValue<'_>,
        periods: usize,
        WarmStart { multistep: past, .. }: &mut WarmStart,
        outputs: &mut Outputs,
    ) -> Result<Attempt, Failure> {
        let now = initial.elapsed;
        if past.states.times.first() != Some(&now) {
            past.states.push(now, initial.state.to_vec(), STATES);
            (past.responses, past.longest_step) = (Interpolant::default(), None);
            past.loop_nodes += 1;
        }
        let units = Units::of(stepper, initial, &mut past.sizes)?;
        if past.states.len() < FIRST_STATES {
            return Ok(self.wait(past, now, RejectionCause::TooFewSteps, 0));
        }
        let budget = self.budget(stepper, initial, past, &units)?;
        let length = budget.choose(past, &units).length;
        let least = if past.loop_nodes == 0 { self.shortest / 2 } else { self.shortest };
        if length < least {
            let is_far = PAUSE.1 * length < self.shortest
                && initial.carried.is_empty()
                && past.modes.oscillation.is_none();
            return Ok(self.wait(
                past,
                now,
                RejectionCause::FastChange,
                if is_far { now } else { now / PAUSE.0 },
            ));
        }
        let mut setting =
            Setting { fine: self.fine, initial, units, budget, products: None, amplitude: 1.0 };
        if !past.distrusts_products && !setting.try_products(stepper, length)? {
            (past.distrusts_products, self.note) = (true, Some(WRONG_PRODUCTS));
        }
        if !stepper.properties.is_stable() {
            setting.renew_probe(stepper, past, length)?;
        }
        self.window(stepper, &setting, past, periods, outputs)
    }
}
