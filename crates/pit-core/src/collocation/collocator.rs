//! One window of collocation, and the length of the next.

use std::rc::Rc;

use super::anderson::Anderson;
use super::correct::{Corrector, Solver, shift};
use super::crossing::first_crossing;
use super::jacobian::{Differences, Jacobian, RESOLVED};
use super::nodes::{NODES, Nodes};
use super::noise::is_noise;
use super::samples::Path;
use super::tangent;
use super::window::{DAMPED, Solved, Window};
use crate::route::{Correction, Hindrance, Prices, ROUNDING};
use crate::run::{Halt, Memo, Way};
use crate::shortcut::{Attempt, Failure, Landing, Meter, Origin, Shortcut};
use crate::stepper::Stepper;
use crate::support::{add_scaled, norm};

/// About the most windows in a run.
const PIECES: f64 = 8.0;
/// Where errors may be amplified, they are kept at least this much smaller, to spare a second pass.
const HEADROOM: f64 = 100.0;
/// A window is about this many times shorter than the run before it, so none would pay sooner.
const LEAD_IN: usize = 3;
/// The iteration's share of a window's error.
const ITERATION: f64 = 0.15;
/// The next window aims at this share of the length that would just do, and changes by at most this factor.
const CAUTION: f64 = 0.9;
const CHANGE: f64 = 3.0;
/// The iteration takes longer as windows grow, and soon fails if it takes more than this.
const EASY_ITERATIONS: f64 = 24.0;
/// A tangent comes from a trajectory that starts this many times further away than the window's own may be off.
/// Any further would only add the step's curvature.
const APART: f64 = 1e3;
/// A Jacobian is tested only where it strays most. So even where that is harmless it may stray by no more than
/// this, and a pulse elsewhere cannot hide behind it.
const MOST_BEND: f64 = 8.0 * RESOLVED;
/// The rounding of a node's step stands for that of many. Where errors may be amplified it is taken at its
/// worst, which is about this share of the state for each step.
const AMPLIFIED_ROUNDING: f64 = f64::EPSILON;
/// A Jacobian is kept while its change, times the window's length, is below this.
const STALE: f64 = 0.5;
/// Where modes may grow, the change must also be harmless over one in this many of the steps to come.
const HORIZON_PARTS: usize = 4;

pub(crate) struct Collocator<'a> {
    fine: &'a dyn Stepper,
    correction: Correction,
    shortest: usize,
    /// The Jacobian at the place in the memo.
    jacobian: Option<Rc<Jacobian>>,
}

/// How a window has turned out. A number is the factor by which the length should change.
enum Trial {
    Landed {
        landing: Landing,
        factor: f64,
        record: Vec<f64>,
        jacobian: Option<Rc<Jacobian>>,
    },
    Failed(Hindrance, f64),
    /// It meets a kink after so many periods.
    Kinked(usize),
}

/// The factor for the length of a window whose error, of this `order` in the length, is `excess` times too large.
fn length_factor(excess: f64, order: usize) -> f64 {
    let factor = CAUTION / excess.powf(1.0 / order as f64);
    if factor.is_nan() { 1.0 / CHANGE } else { factor.clamp(1.0 / CHANGE, CHANGE) }
}

impl<'a> Collocator<'a> {
    pub(crate) fn new(fine: &'a dyn Stepper, prices: Prices, steps: usize) -> Self {
        let correction = prices.correction(fine, steps);
        Self { fine, correction, shortest: prices.shortest_window(correction), jacobian: None }
    }

    /// Measures the Jacobian at the `place` of a memo again, unless it is at hand.
    fn recall(&mut self, meter: &mut Meter<'_>, place: &[f64], n: usize) -> Result<(), Halt> {
        self.jacobian = self.jacobian.take().filter(|own| own.place == place);
        if self.jacobian.is_none() && self.correction == Correction::Dense && place.len() == n + 1 {
            // The run that wrote the checkpoint has paid for this one.
            let tally = meter.tally;
            let there = Differences::at(meter, &place[1..], place[0] as usize)?;
            self.jacobian = Some(Rc::new(Jacobian::measure(meter, &there)?));
            meter.tally = tally;
        }
        Ok(())
    }

    /// A dense Jacobian that serves at this `state` and `index` for so many `periods`, if one is used.
    fn jacobian_at(
        &self,
        meter: &mut Meter<'_>,
        (state, index): (&[f64], usize),
        (periods, horizon): (usize, usize),
    ) -> Result<Option<Rc<Jacobian>>, Halt> {
        let is_here = |own: &Rc<Jacobian>| own.place[0] == index as f64 && own.place[1..] == *state;
        if self.correction != Correction::Dense || self.jacobian.as_ref().is_some_and(is_here) {
            return Ok(self.jacobian.clone());
        }
        let wary = if meter.facts.is_tame() { 0 } else { horizon / HORIZON_PARTS };
        let here = Differences::at(meter, state, index)?;
        if let Some(known) = &self.jacobian
            && known.change(meter, &here)? * (periods.max(wary) as f64) < STALE
        {
            return Ok(Some(known.clone()));
        }
        Ok(Some(Rc::new(Jacobian::measure(meter, &here)?)))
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
            (Some(jacobian), _) => Corrector::newton(&changes, jacobian),
            (None, Some(factor)) => {
                Some(Corrector::blended(&changes, shift, Solver::Factor(factor)))
            }
            (None, None) => {
                let differences = Differences::at(meter, origin.state, origin.index)?;
                Some(Corrector::blended(&changes, shift, Solver::Chebyshev(differences)))
            }
        };
        let (index, is_kinked) =
            (origin.index, self.fine.structure().is_some_and(|own| own.switches().is_some()));
        Ok(corrector.map(|corrector| Window { nodes, changes, corrector, index, is_kinked }))
    }

    fn trial(
        &self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        before: &[f64],
    ) -> Result<Trial, Halt> {
        let failed = |cause| Ok(Trial::Failed(cause, 1.0 / CHANGE));
        let Some(window) = self.window(meter, origin, periods)? else {
            return failed(Hindrance::Unsolved);
        };
        // The error that is carried along is √n times larger, since its direction is unknown.
        let spread =
            origin.directions.map_or(1.0, |_| (origin.state.len() as f64).sqrt().max(HEADROOM));
        let allowed = |size: f64| origin.aim.allowed(size, periods, PIECES) / spread;
        let (start, mut anderson) = (origin.state, Anderson::new());
        let mut moves = window.guess(start.len(), before);
        let aim = |size| ITERATION * allowed(size);
        let Some(Solved { iterations, error: unconverged }) =
            window.solve(meter, start, &mut moves, &mut anderson, &aim)?
        else {
            return failed(Hindrance::Unsolved);
        };
        let mut state = window.end(start, &moves);
        let (allowed, size) = (allowed(norm(&state)), norm(&state).max(norm(start)));
        if let Some(switches) = self.fine.structure().and_then(|own| own.switches()) {
            meter.tally.cost += meter.prices.of_time(2.0 * NODES as f64);
            let slack = allowed / periods as f64;
            if let Some(time) = first_crossing(switches, &window.nodes, start, &moves, slack) {
                return Ok(Trial::Kinked(time));
            }
        }
        let misfit = window.polish(meter, start, &moves, &mut state)?;
        let limit = allowed.max(window.rounding(norm(&state))).max(f64::MIN_POSITIVE);
        let too_large = |cause, error: f64| {
            (error > limit || error.is_nan())
                .then(|| Trial::Failed(cause, length_factor(error / limit, NODES)))
        };
        let first_survival = survival(meter, self.jacobian.as_deref(), periods);
        let mut error = misfit.error(first_survival);
        if let Some(failure) = too_large(Hindrance::FastChange, error) {
            return Ok(failure);
        }

        let (mut jacobian, end) =
            (self.jacobian.clone(), origin.index_after(periods, meter.facts.period));
        if origin.directions.is_some() {
            jacobian = self.jacobian_at(meter, (&state, end), (periods, origin.horizon))?;
            if jacobian.as_ref().is_some_and(|own| own.longest_window(origin.horizon) < periods / 2)
            {
                return failed(Hindrance::Growth);
            }
        }
        let ends = self.jacobian.as_ref().zip(jacobian.as_ref()).map(<[_; 2]>::from);
        let survival = first_survival.max(survival(meter, jacobian.as_deref(), periods));
        let path =
            Path { window: &window, origin, displacements: &moves, residuals: &misfit.residuals };
        let findings = path.sample(meter, ends, error)?;
        let mut bend = findings.bend / RESOLVED;
        if let Some(ends) = ends.filter(|_| bend > 1.0 / CHANGE)
            && path.is_harmless(meter, ends, findings.most_bent)?
        {
            // That test does not see modes which turn or flip. They may make up for their decay.
            let decay = ends[0].turning_decay(periods).min(ends[1].turning_decay(periods));
            bend = findings.bend / (RESOLVED + decay).clamp(RESOLVED, MOST_BEND);
        }
        // The Jacobian strays from a line by the square of the length, and growth adds up over the length.
        let straight = length_factor(bend, 3);
        if let Some(failure) = too_large(Hindrance::NarrowFeature, findings.error) {
            return Ok(failure);
        } else if bend > 1.0 {
            return Ok(Trial::Failed(Hindrance::NarrowFeature, straight));
        }

        let mut tangents = None;
        if let Some(directions) = origin.directions {
            let vectors = [directions, &misfit.vector];
            let Some(lost) = tangent::unresolved(meter, &path, ((&state, end), ends), vectors)?
            else {
                return failed(Hindrance::Growth);
            };
            error = misfit.error(survival) + DAMPED * lost.misfit;
            if let Some(failure) = too_large(Hindrance::FastChange, error) {
                return Ok(failure);
            }
            let apart = (APART * aim(size).max(window.rounding(size))).max(f64::MIN_POSITIVE);
            let sums = tangents.insert(lost.directions).chunks_exact_mut(start.len());
            for (sum, unit) in sums.zip(directions.chunks_exact(start.len())) {
                anderson = anderson.restarted();
                let tangent = tangent::along(
                    meter,
                    &path,
                    (ends, findings.bend),
                    (unit, apart),
                    &mut anderson,
                )?;
                let Some(tangent) = tangent else { return failed(Hindrance::Unsolved) };
                add_scaled(sum, 1.0, &tangent);
            }
        }
        let mut factor = length_factor(error / limit, NODES).min(straight);
        // Windows that keep growing follow a transient that slows down, and lag behind it (Gustafsson, ACM
        // Trans. Math. Softw. 20, 1994). That matters where each one pays for a Jacobian and its tangents.
        if tangents.is_some()
            && factor > 1.0
            && before.get(1).is_some_and(|&last| periods as f64 > last)
        {
            factor = (factor / CAUTION).min(CHANGE);
        }
        let factor = factor.min(EASY_ITERATIONS / iterations as f64);
        tracing::debug!(excess = error / limit, bend, iterations, "window");
        let record = window.record(meter.facts.period, &moves);
        let error = error.max(findings.error);
        // Only where errors are amplified can the smaller ones come to matter.
        let (error, rounding) = if tangents.is_some() {
            (error + unconverged, AMPLIFIED_ROUNDING)
        } else {
            (error, ROUNDING)
        };
        let error = error.min(allowed) + origin.aim.rounding(rounding, periods) * size;
        let way = Way::Window(moves);
        let landing = Landing { state, periods, way, error, is_rigorous: false, tangents };
        Ok(Trial::Landed { landing, factor, record, jacobian })
    }
}

/// The most that so many `periods` of the true step leave of a mode which is too fast for the polynomial.
fn survival(meter: &Meter<'_>, jacobian: Option<&Jacobian>, periods: usize) -> f64 {
    let flipping = (meter.facts.spread - 1.0).max(0.0).powf(periods as f64);
    let measured = jacobian.and_then(|own| own.survival(periods));
    if meter.facts.dissipative { 0.0 } else { measured.unwrap_or(flipping).min(1.0) }
}

impl Shortcut for Collocator<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    fn directions(&self) -> usize {
        2
    }

    /// The memo holds the place of the Jacobian, and the record of the window before.
    fn attempt(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        [place, before]: &mut Memo,
    ) -> Result<Attempt, Failure> {
        let (shortest, period) = (self.shortest / meter.facts.period, meter.facts.period);
        let failed = |cause, next, pause| Ok(Attempt { landing: Err(cause), next, pause });
        if origin.is_first {
            // The loop takes the transient at the start.
            return failed(Hindrance::FastChange, shortest, LEAD_IN * self.shortest);
        }
        let follows_a_window = before.first() == Some(&(origin.index as f64));
        if !follows_a_window && is_noise(meter, origin)? {
            return failed(Hindrance::Noise, shortest, self.shortest);
        }
        self.recall(meter, place, origin.state.len())?;
        self.jacobian =
            self.jacobian_at(meter, (origin.state, origin.index), (periods, origin.horizon))?;
        let mut periods = periods;
        if let Some(jacobian) = &self.jacobian {
            place.clone_from(&jacobian.place);
            periods = periods.min(jacobian.longest_window(origin.horizon));
        }
        let mut pause = 0;
        while periods >= shortest {
            let scaled = |factor: f64| (factor * periods as f64) as usize;
            match self.trial(meter, origin, periods, before)? {
                Trial::Kinked(time) if pause == 0 => {
                    // The loop takes the kink, and the transient that follows it.
                    (periods, pause) = (time - time / 64, self.shortest + time / 16 * period);
                }
                Trial::Kinked(time) => return failed(Hindrance::Kinks, time, 0),
                Trial::Failed(cause, factor) => return failed(cause, scaled(factor), 0),
                Trial::Landed { landing, factor, record, jacobian } => {
                    *before = record;
                    *place = jacobian.as_ref().map(|own| own.place.clone()).unwrap_or_default();
                    self.jacobian = jacobian;
                    let next = if pause == 0 { scaled(factor) } else { 2 * shortest };
                    return Ok(Attempt { landing: Ok(landing), next, pause });
                }
            }
        }
        match pause {
            0 => failed(Hindrance::Growth, shortest, 0),
            _ => failed(Hindrance::Kinks, shortest, pause + periods * period),
        }
    }
}
