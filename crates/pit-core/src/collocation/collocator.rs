//! One window of collocation, and the length of the next.

use super::anderson::Anderson;
use super::correct::{Corrector, Solver, shift};
use super::crossing::first_crossing;
use super::jacobian::{Differences, Jacobian};
use super::nodes::{NODES, Nodes};
use super::noise::is_noise;
use super::window::Window;
use crate::route::{Correction, Prices};
use crate::run::{Halt, Memo, Way};
use crate::shortcut::{Attempt, Failure, Landing, Meter, Origin, Shortcut};
use crate::stepper::Stepper;
use crate::support::{add_scaled, norm};

/// About the most windows in a run.
const PIECES: f64 = 8.0;
/// Where errors may be amplified, they are kept at least this much smaller, to spare a second pass.
const HEADROOM: f64 = 30.0;
/// A window is about this many times shorter than the run before it, so none would pay sooner.
const LEAD_IN: usize = 3;
/// The iteration's share of a window's error.
const ITERATION: f64 = 0.15;
/// The next window aims at this share of the length that would just do, and changes by at most this factor.
const CAUTION: f64 = 0.9;
const CHANGE: f64 = 3.0;
/// The iteration takes longer as windows grow, and soon fails if it takes more than this.
const EASY_ITERATIONS: f64 = 24.0;
/// The fate of a direction comes from a twin this far away, relative to the state, to this share of that.
const APART: f64 = 1e-6;
const FATE: f64 = 0.05;
/// A Jacobian is kept while its change, times the window's length, is below this.
const STALE: f64 = 0.5;
/// Where modes may grow, the change must also be harmless over one in this many of the steps to come.
const HORIZON_PARTS: usize = 4;

pub(crate) struct Collocator<'a> {
    fine: &'a dyn Stepper,
    correction: Correction,
    shortest: usize,
    /// The Jacobian at the state and index in a memo.
    jacobian: Option<(Vec<f64>, Jacobian)>,
}

/// How a window has turned out.
enum Trial {
    /// With the factor by which the length should change, and the window's record.
    Landed(Landing, f64, Vec<f64>),
    Failed(f64),
    /// It meets a kink after so many periods.
    Kinked(usize),
}

impl<'a> Collocator<'a> {
    pub(crate) fn new(fine: &'a dyn Stepper, prices: Prices, steps: usize) -> Self {
        let correction = prices.correction(fine, steps);
        Self { fine, correction, shortest: prices.shortest_window(correction), jacobian: None }
    }

    /// A Jacobian that serves at `state` for so many `periods`. The `memo` says where it was measured.
    fn jacobian(
        &mut self,
        meter: &mut Meter<'_>,
        (state, index): (&[f64], usize),
        periods: usize,
        memo: &mut Vec<f64>,
    ) -> Result<&Jacobian, Halt> {
        let mut known = self.jacobian.take().filter(|(place, _)| place == memo).map(|own| own.1);
        if known.is_none() && memo.len() == state.len() + 1 {
            // The run that wrote the checkpoint has paid for this one.
            let tally = meter.tally;
            let there = Differences::at(meter, &memo[1..], memo[0] as usize)?;
            known = Some(Jacobian::measure(meter, &there)?);
            meter.tally = tally;
        }
        let place = [&[index as f64], state].concat();
        let jacobian = match known {
            Some(known) if place == *memo => known,
            known => {
                let here = Differences::at(meter, state, index)?;
                let change = known.as_ref().map(|own| own.change(meter, &here)).transpose()?;
                match known.filter(|_| change.is_some_and(|own| own * (periods as f64) < STALE)) {
                    Some(known) => known,
                    None => {
                        *memo = place;
                        Jacobian::measure(meter, &here)?
                    }
                }
            }
        };
        Ok(&self.jacobian.insert((memo.clone(), jacobian)).1)
    }

    /// The longest window from or to this place in which no growing mode would be damped.
    fn longest(
        &mut self,
        meter: &mut Meter<'_>,
        place: (&[f64], usize),
        (periods, horizon): (usize, usize),
        memo: &mut Vec<f64>,
    ) -> Result<usize, Halt> {
        if self.correction != Correction::Dense {
            // The twin's iteration fails on such a mode.
            return Ok(usize::MAX);
        }
        let wary = if meter.facts.is_tame() { 0 } else { horizon / HORIZON_PARTS };
        Ok(self.jacobian(meter, place, periods.max(wary), memo)?.longest_window(horizon))
    }

    fn window(
        &self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
    ) -> Result<Option<Window<'_>>, Halt> {
        let (nodes, shift) = (Nodes::new(periods), shift(periods));
        let changes = nodes.times.map(|time| nodes.change(time));
        meter.tally.cost += meter.prices.of_window_set_up(self.correction);
        let mut factor = None;
        if let Correction::Factored(price) = self.correction {
            meter.tally.cost += meter.prices.of_time(price);
            factor = self
                .fine
                .structure()
                .and_then(|own| own.resolvent_at(origin.index, origin.state, shift));
        }
        let corrector = match (&self.jacobian, factor) {
            (Some((_, jacobian)), _) => Corrector::newton(&changes, jacobian),
            (None, Some(factor)) => {
                Some(Corrector::blended(&changes, shift, Solver::Factor(factor)))
            }
            (None, None) => {
                let differences = Differences::at(meter, origin.state, origin.index)?;
                Some(Corrector::blended(&changes, shift, Solver::Chebyshev(differences)))
            }
        };
        let flipping = (meter.facts.spread - 1.0).max(0.0).powf(periods as f64);
        let measured = self.jacobian.as_ref().and_then(|(_, own)| own.survival(periods));
        let survival =
            if meter.facts.dissipative { 0.0 } else { measured.unwrap_or(flipping).min(1.0) };
        let (index, is_kinked) =
            (origin.index, self.fine.structure().is_some_and(|own| own.switches().is_some()));
        Ok(corrector.map(|corrector| Window {
            nodes,
            changes,
            corrector,
            index,
            survival,
            is_kinked,
        }))
    }

    fn trial(
        &self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        before: &[f64],
    ) -> Result<Trial, Halt> {
        let (start, unsolved) = (origin.state, Ok(Trial::Failed(1.0 / CHANGE)));
        let Some(window) = self.window(meter, origin, periods)? else { return unsolved };
        // The error that is carried along is √n times larger, since its direction is unknown.
        let spread = origin.direction.map_or(1.0, |own| (own.len() as f64).sqrt().max(HEADROOM));
        let allowed = |size: f64| origin.aim.allowed(size, periods, PIECES) / spread;
        let mut moves = window.guess(start.len(), before);
        let mut anderson = Anderson::new();
        let aim = |size| ITERATION * allowed(size);
        let Some(iterations) = window.solve(meter, start, &mut moves, &mut anderson, &aim)? else {
            return unsolved;
        };
        let mut state = window.end(start, &moves);
        let unpolished = state.clone();
        let (allowed, size) = (allowed(norm(&state)), norm(&state).max(norm(start)));
        if let Some(switches) = self.fine.structure().and_then(|own| own.switches()) {
            meter.tally.cost += meter.prices.of_time(2.0 * NODES as f64);
            let slack = allowed / periods as f64;
            if let Some(time) = first_crossing(switches, &window.nodes, start, &moves, slack) {
                return Ok(Trial::Kinked(time));
            }
        }
        let error = window.polish(meter, start, &moves, &mut state)?;
        let excess = error / allowed.max(window.rounding(norm(&state))).max(f64::MIN_POSITIVE);
        let factor = (CAUTION / excess.powf(1.0 / NODES as f64)).clamp(1.0 / CHANGE, CHANGE);
        if excess > 1.0 || excess.is_nan() {
            return if excess.is_nan() { unsolved } else { Ok(Trial::Failed(factor)) };
        }
        let factor = factor.min(EASY_ITERATIONS / iterations as f64);
        let record = window.record(meter.facts.period, &moves);
        let (way, mut direction) = (Way::Window(moves.clone()), None);
        if let Some(unit) = origin.direction {
            let (mut twin, apart) = (start.to_vec(), APART * if size > 0.0 { size } else { 1.0 });
            add_scaled(&mut twin, apart, unit);
            if window
                .solve(meter, &twin, &mut moves, &mut anderson.restarted(), &|_| FATE * apart)?
                .is_none()
            {
                return unsolved;
            }
            let ends = window.end(&twin, &moves).into_iter().zip(&unpolished);
            direction = Some(ends.map(|(twin, own)| (twin - own) / apart).collect());
        }
        let error = error.min(allowed) + origin.aim.rounding(size, periods);
        Ok(Trial::Landed(
            Landing { state, periods, way, error, is_rigorous: false, direction },
            factor,
            record,
        ))
    }
}

impl Shortcut for Collocator<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    /// The memo holds the place of the Jacobian, and the record of the window before.
    fn attempt(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        [memo, before]: &mut Memo,
    ) -> Result<Attempt, Failure> {
        let (shortest, period) = (self.shortest / meter.facts.period, meter.facts.period);
        let failed = |next: usize, pause: usize| Ok(Attempt { landing: None, next, pause });
        if origin.is_first {
            return failed(shortest, LEAD_IN * self.shortest);
        }
        let follows_a_window = before.first() == Some(&(origin.index as f64));
        if !follows_a_window && is_noise(meter, origin)? {
            return failed(shortest, self.shortest);
        }
        let lengths = (periods, origin.horizon);
        let mut periods =
            periods.min(self.longest(meter, (origin.state, origin.index), lengths, memo)?);
        let mut pause = 0;
        while periods >= shortest {
            let scaled = |factor: f64| (factor * periods as f64) as usize;
            match self.trial(meter, origin, periods, before)? {
                Trial::Kinked(time) if pause == 0 => {
                    // The loop takes the kink, and the transient that follows it.
                    (periods, pause) = (time - time / 64, self.shortest + time / 16 * period);
                }
                Trial::Kinked(time) => return failed(time, 0),
                Trial::Failed(factor) => return failed(scaled(factor), 0),
                Trial::Landed(landing, factor, record) => {
                    let end = (&landing.state[..], origin.index + periods * period);
                    if origin.direction.is_some()
                        && self.longest(meter, end, lengths, memo)? < periods / 2
                    {
                        return failed(scaled(1.0 / CHANGE), 0);
                    }
                    *before = record;
                    let next = if pause == 0 { scaled(factor) } else { 2 * shortest };
                    return Ok(Attempt { landing: Some(landing), next, pause });
                }
            }
        }
        failed(shortest, if pause == 0 { 0 } else { pause + periods * period })
    }
}
