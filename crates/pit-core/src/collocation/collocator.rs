//! One attempt at a window of collocation.

use std::rc::Rc;

use super::anderson::Anderson;
use super::correct::{Corrector, Solver, shift};
use super::crossing::first_crossing;
use super::growth::{Growth, survival};
use super::jacobian::{Differences, Jacobian};
use super::length::{CAUTION, CHANGE, Setback, factor_for_error};
use super::nodes::{NODES, Nodes};
use super::noise::is_noise;
use super::samples::Path;
use super::window::{Solved, Window};
use crate::route::{Correction, Hindrance, Prices, ROUNDING};
use crate::run::{Halt, Memo, Way};
use crate::shortcut::{Attempt, Failure, Landing, Meter, Origin, Shortcut, UNCERTAINTY};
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
    /// The Jacobian at the place in the memo.
    jacobian: Option<Rc<Jacobian>>,
}

/// A window that has landed.
struct Landed {
    landing: Landing,
    /// The factor by which the length should change.
    factor: f64,
    record: Vec<f64>,
    /// The Jacobian that serves at its end.
    jacobian: Option<Rc<Jacobian>>,
}

/// The error that a window of so many `periods` may add to states of this `size`.
fn allowed(origin: &Origin<'_>, size: f64, periods: usize) -> f64 {
    let n = origin.state.len();
    let headroom = if n > NODES { HEADROOM.0 } else { HEADROOM.1 };
    // The error that is carried along is √n times larger, since its direction is unknown.
    let times = origin.directions.map_or(1.0, |_| headroom.max(UNCERTAINTY * (n as f64).sqrt()));
    origin.aim.allowed(size, periods, PIECES) / times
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
                .resolvent()
                .and_then(|resolvent| resolvent.factor(origin.index, origin.state, shift));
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
        let (index, is_kinked) = (origin.index, self.fine.event_functions().is_some());
        let least_rate = origin.directions.map_or(0.0, |_| SLOWEST_HIDDEN);
        Ok(corrector.map(|corrector| Window {
            nodes,
            changes,
            corrector,
            index,
            least_rate,
            is_kinked,
        }))
    }

    /// Fails if the polynomial with these `moves` goes past a kink by more than the error `allowed`.
    fn check_kinks(
        &self,
        meter: &mut Meter<'_>,
        nodes: &Nodes,
        [start, moves]: [&[f64]; 2],
        allowed: f64,
    ) -> Result<(), Setback> {
        let Some(switches) = self.fine.event_functions() else {
            return Ok(());
        };
        meter.tally.cost += meter.prices.of_time(2.0 * NODES as f64);
        let slack = allowed / nodes.length() as f64;
        first_crossing(switches, nodes, start, moves, slack)
            .map_or(Ok(()), |time| Err(Setback::Kinked(time)))
    }

    /// The Jacobian at a window's `end`. Fails if a mode grows much faster there than the polynomial follows.
    fn last_jacobian(
        &self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        end: (&[f64], usize),
        periods: usize,
    ) -> Result<Option<Rc<Jacobian>>, Setback> {
        if origin.directions.is_none() {
            return Ok(self.jacobian.clone());
        }
        match self.jacobian_at(meter, end, (periods, origin.horizon))? {
            Some(own) if own.longest_window(origin.horizon) < periods / 2 => {
                Err(Hindrance::Growth.into())
            }
            jacobian => Ok(jacobian),
        }
    }

    /// `before` is the record of the last window.
    fn trial(
        &self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        before: &[f64],
    ) -> Result<Landed, Setback> {
        let window = self.window(meter, origin, periods)?.ok_or(Hindrance::Unsolved)?;
        let (start, mut anderson) = (origin.state, Anderson::new());
        let mut moves = window.guess(start.len(), before);
        let aim = |size| ITERATION * allowed(origin, size, periods);
        let solved = window.solve(meter, start, &mut moves, &mut anderson, &aim)?;
        let Solved { iterations, error: unconverged } = solved.ok_or(Hindrance::Unsolved)?;
        let mut state = window.end(start, &moves);
        let (allowed, size) =
            (allowed(origin, norm(&state), periods), norm(&state).max(norm(start)));
        self.check_kinks(meter, &window.nodes, [start, &moves], allowed)?;

        let misfit = window.polish(meter, start, &moves, &mut state)?;
        let limit = allowed.max(window.rounding(norm(&state))).max(f64::MIN_POSITIVE);
        let error = misfit.error(survival(meter, self.jacobian.as_deref(), periods));
        let mut factor = factor_for_error(error / limit, Hindrance::FastChange)?;

        let end = (&state[..], origin.index_after(periods, meter.facts.period));
        let jacobian = self.last_jacobian(meter, origin, end, periods)?;
        let ends = self.jacobian.as_deref().zip(jacobian.as_deref()).map(<[_; 2]>::from);
        let path =
            &Path { window: &window, origin, displacements: &moves, residuals: &misfit.residuals };
        let findings = &path.sample(meter, ends, error)?;
        factor_for_error(findings.error / limit, Hindrance::NarrowFeature)?;

        let rounding = |each| origin.aim.rounding(each, periods) * size;
        let (mut error, mut tangents) =
            (error.max(findings.error).min(allowed) + rounding(ROUNDING), None);
        if let Some(directions) = origin.directions {
            let apart = (APART * aim(size).max(window.rounding(size))).max(f64::MIN_POSITIVE);
            let growth = Growth { path, misfit: &misfit, findings, end, ends, limit };
            let followed = growth.follow(meter, directions, apart, anderson)?;
            // Only where errors are amplified can the smaller ones come to matter.
            let all = followed.error.max(findings.error) + unconverged;
            error = all.min(allowed + rounding(MOST_NOISE)) + rounding(AMPLIFIED_ROUNDING);
            (factor, tangents) = (followed.factor, Some(followed.tangents));
            // Windows that keep growing follow a transient that slows down, and lag behind it (Gustafsson, ACM
            // Trans. Math. Softw. 20, 1994). That matters where each one pays for a large Jacobian.
            let has_grown = before.get(1).is_some_and(|&last| periods as f64 > last);
            if has_grown && factor > 1.0 && start.len() > NODES {
                factor = (factor / CAUTION).min(CHANGE);
            }
        }
        let (record, way) = (window.record(meter.facts.period, &moves), Way::Window(moves));
        let landing = Landing { state, periods, way, error, excursion: None, tangents };
        Ok(Landed {
            landing,
            factor: factor.min(EASY_ITERATIONS / iterations as f64),
            record,
            jacobian,
        })
    }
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
            let lead_in = if origin.directions.is_some() { LEAD_IN.1 } else { LEAD_IN.0 };
            return failed(Hindrance::TooFewSteps, shortest, lead_in * self.shortest);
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
            match self.trial(meter, origin, periods, before) {
                Err(Setback::Halt(halt)) => return Err(halt.into()),
                Err(Setback::Kinked(time)) if pause == 0 => {
                    // The loop takes the kink, and the transient that follows it.
                    (periods, pause) = (time - time / 64, self.shortest + time / 16 * period);
                }
                Err(Setback::Kinked(time)) => return failed(Hindrance::Kinks, time, 0),
                Err(Setback::Failed(cause, factor)) => return failed(cause, scaled(factor), 0),
                Ok(Landed { landing, factor, record, jacobian }) => {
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
