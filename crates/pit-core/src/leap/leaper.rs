//! One leap of whichever kind, and whether to keep it.

use super::history::History;
use super::kinks::Kinks;
use super::polynomial::{self, Leapt, TINY};
use super::rational;
use super::spectrum::measured_spread;
use crate::resolvent::Solve;
use crate::route::{Hindrance, Prices};
use crate::run::{Halt, Memo, Way};
use crate::shortcut::{
    Attempt, Failure, Landing, Meter, Origin, Shortcut, UNCERTAINTY, usable_spread,
};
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
    pub(crate) fn new(fine: &'a dyn Stepper, prices: Prices) -> Self {
        Self {
            fine,
            shortest: prices.shortest_leap(),
            kinks: None,
            factor: None,
            measured_spread: None,
            note: None,
        }
    }

    fn affine(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<(Leapt, usize)>, Failure> {
        if let Some(leapt) = self.rational(meter, origin, periods, spread)? {
            return Ok(Some((leapt, periods)));
        }
        polynomial::leap(meter, origin, periods, spread)
    }

    /// A rational leap, if the step allows one and that is the cheaper kind.
    fn rational(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<Leapt>, Halt> {
        let (facts, shift) = (meter.facts, rational::shift(periods));
        let may_serve = match facts.trusted {
            true => facts.nonexpansive && rational::serves(spread, periods),
            false => self.measured_spread.is_none_or(|spread| rational::serves(spread, periods)),
        };
        let price = may_serve.then(|| meter.prices.of_rational(self.fine, periods)).flatten();
        let Some((price, resolvent)) = price.zip(self.fine.resolvent()) else { return Ok(None) };
        meter.tally.cost += meter.prices.of_time(price);
        self.factor = self.factor.take().filter(|(length, _)| *length == periods).or_else(|| {
            resolvent.factor(origin.index, origin.state, shift).map(|solve| (periods, solve))
        });
        meter.poll()?;
        let mut cause = UNFIT_RESOLVENT;
        if let Some((_, solve)) = &self.factor
            && let Some(leapt) = rational::leap(meter, origin, periods, solve)?
        {
            if facts.trusted || self.measured_spread.is_some() {
                return Ok(Some(leapt));
            }
            // Later leaps may be as long as the rest of the run.
            let longest = rational::shift(origin.horizon);
            let other =
                (longest != shift).then(|| resolvent.factor(origin.index, origin.state, longest));
            if let Some(solve) = other.as_ref().map_or(Some(solve), Option::as_ref) {
                self.measured_spread = measured_spread(meter, origin, resolvent, (longest, solve))?;
            }
            if let Some(spread) = self.measured_spread {
                return Ok(rational::serves(spread, periods).then_some(leapt));
            }
            cause = UNFIT_SPECTRUM;
        }
        self.factor = None;
        if !facts.trusted {
            (self.measured_spread, self.note) = (Some(f64::INFINITY), Some(cause));
        }
        Ok(None)
    }

    /// The leap, with what becomes of the origin's direction.
    fn carrying(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<Landing>, Failure> {
        let times = (origin.state.len() as f64).sqrt();
        let Some((leapt, periods)) = self.affine(meter, origin, periods, spread)? else {
            return Ok(None);
        };
        let way = Way::Leap {
            spread,
            is_rational: self.factor.as_ref().is_some_and(|own| own.0 == periods),
        };
        let mut landing = landing(leapt, periods, way);
        // A first leap carries only rounding, which the filters have shown not to grow fast.
        if origin.is_first
            && self.factor.is_some()
            && self.measured_spread.is_some_and(|spread| rational::serves(spread, periods))
        {
            landing.tangents = origin.directions.map(<[f64]>::to_vec);
        } else if let Some(direction) = origin
            .directions
            .filter(|_| polynomial::rounding(origin, &landing.state, periods).is_some())
        {
            let apart = APART * norm(origin.state).max(norm(&landing.state)).max(TINY);
            let mut start = origin.state.to_vec();
            add_scaled(&mut start, apart, direction);
            // The first leap has tested the path. This one is tested at a few iterates.
            let resolution = origin.resolution.map(|_| periods);
            let aim = origin.aim.with_tolerance(|own| own.max(TANGENT_ERROR * APART / times));
            let origin =
                Origin { state: &start, resolution, is_resolution_given: true, aim, ..*origin };
            let Some((Leapt { state: end, .. }, _)) =
                self.affine(meter, &origin, periods, spread)?
            else {
                return Ok(None);
            };
            let tangent = end.iter().zip(&landing.state).map(|(end, own)| (end - own) / apart);
            landing.tangents = Some(tangent.collect());
        }
        Ok(Some(landing))
    }
}

fn landing(Leapt { state, error, first_move }: Leapt, periods: usize, way: Way) -> Landing {
    Landing { state, periods, way, error, excursion: Some(first_move), tangents: None }
}

impl Shortcut for Leaper<'_> {
    fn shortest(&self) -> usize {
        self.shortest
    }

    /// A leap's error is a bound, and the wave shows any mode that grows fast.
    fn directions(&self) -> usize {
        1
    }

    fn take_note(&mut self) -> Option<&'static str> {
        self.note.take()
    }

    /// The `memo` holds the spread, once the declared one has proved too small, and then any measured one.
    fn attempt(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        [memo, measured]: &mut Memo,
    ) -> Result<Attempt, Failure> {
        // The error that is carried along is √n times larger, since its direction is unknown.
        let times = origin.directions.map_or(1.0, |own| UNCERTAINTY * (own.len() as f64).sqrt());
        let origin = &Origin { aim: origin.aim.with_tolerance(|own| own / times), ..*origin };
        let spread = usable_spread(memo.first().copied().unwrap_or(meter.facts.spread));
        self.measured_spread = measured.first().copied();
        let split = self.fine.piecewise_affine();
        if let Some(split) = split.filter(|split| split.has_kinks() && self.kinks.is_none()) {
            let history = History::new(origin.state.len(), meter.prices.history())
                .map_err(|_| Failure::GivenUp("there is no memory for a leap's wave"))?;
            self.kinks = Some(Kinks::new(split, spread, history));
        }
        let landing = match &mut self.kinks {
            Some(kinks) => {
                let (leapt, periods) = kinks.leap(meter, origin, periods)?;
                let way = Way::Leap { spread, is_rational: false };
                Some(landing(leapt, periods, way))
            }
            None => self.carrying(meter, origin, periods, spread)?,
        };
        *measured = self.measured_spread.into_iter().collect();
        let failed = |cause, next| Ok(Attempt { landing: Err(cause), next, pause: 0 });
        let Some(mut landing) = landing.filter(|own| norm(&own.state).is_finite()) else {
            *memo = vec![2.0];
            return failed(
                Hindrance::Spectrum,
                if spread < 2.0 { periods } else { periods / CHANGE },
            );
        };
        let Some(rounding) = polynomial::rounding(origin, &landing.state, landing.periods) else {
            return failed(Hindrance::Shrinking, landing.periods / CHANGE);
        };
        // Where errors may be amplified, the rounding that the loop shares counts too.
        let size = origin.directions.map_or(0.0, |_| norm(&landing.state));
        landing.error += rounding + origin.aim.rounding(f64::EPSILON, landing.periods) * size;
        // One that was cut short for its digits says how long the next may be.
        let next = if self.kinks.is_none() && landing.periods < periods {
            2 * landing.periods
        } else {
            periods.saturating_mul(CHANGE)
        };
        Ok(Attempt { landing: Ok(landing), next, pause: 0 })
    }
}
