//! One leap of whichever kind, and whether to keep it.

use super::history::History;
use super::kinks::Kinks;
use super::polynomial::{self, Leapt, TINY};
use super::rational;
use crate::route::{Hindrance, Prices};
use crate::run::{Memo, Way};
use crate::shortcut::{
    Attempt, Failure, Landing, Meter, Origin, Shortcut, UNCERTAINTY, usable_spread,
};
use crate::stepper::Stepper;
use crate::structure::Resolvent;
use crate::support::{add_scaled, norm};

/// The next leap is this many times longer after a success, or shorter after a failure.
const CHANGE: usize = 4;
/// A direction is carried along by a second leap, which starts this far away relative to the state, and is
/// accurate to this share of that.
const APART: f64 = 1e-2;
const TANGENT_ERROR: f64 = 1e-2;

pub(crate) struct Leaper<'a> {
    fine: &'a dyn Stepper,
    shortest: usize,
    kinks: Option<Kinks<'a>>,
    /// The last rational leap's periods and factor.
    factor: Option<(usize, Resolvent<'a>)>,
}

impl<'a> Leaper<'a> {
    pub(crate) fn new(fine: &'a dyn Stepper, prices: Prices) -> Self {
        Self { fine, shortest: prices.shortest_leap(), kinks: None, factor: None }
    }

    fn affine(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        spread: f64,
    ) -> Result<Option<(Leapt, usize)>, Failure> {
        if meter.facts.nonexpansive
            && rational::serves(spread, periods)
            && let Some(price) = meter.prices.of_rational(self.fine, periods)
        {
            meter.tally.cost += meter.prices.of_time(price);
            self.factor = self.factor.take().filter(|(own, _)| *own == periods).or_else(|| {
                let resolvent =
                    self.fine.structure()?.resolvent(origin.state, rational::shift(periods));
                resolvent.map(|resolvent| (periods, resolvent))
            });
            if let Some((_, resolvent)) = &self.factor
                && let Some(leapt) = rational::leap(meter, origin, periods, resolvent)?
            {
                return Ok(Some((leapt, periods)));
            }
            self.factor = None;
        }
        polynomial::leap(meter, origin, periods, spread)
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
        if let Some(direction) = origin
            .directions
            .filter(|_| polynomial::rounding(origin, &landing.state, periods).is_some())
        {
            let apart = APART * norm(origin.state).max(norm(&landing.state)).max(TINY);
            let mut start = origin.state.to_vec();
            add_scaled(&mut start, apart, direction);
            // The first leap has tested the path. This one is tested at a few iterates.
            let resolution = origin.resolution.map(|_| periods);
            let aim = origin.aim.with_tolerance(|own| own.max(TANGENT_ERROR * APART / times));
            let origin = Origin { state: &start, resolution, aim, ..*origin };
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

    /// The `memo` holds the spread, once the declared one has proved too small.
    fn attempt(
        &mut self,
        meter: &mut Meter<'_>,
        origin: &Origin<'_>,
        periods: usize,
        [memo, _]: &mut Memo,
    ) -> Result<Attempt, Failure> {
        // The error that is carried along is √n times larger, since its direction is unknown.
        let times = origin.directions.map_or(1.0, |own| UNCERTAINTY * (own.len() as f64).sqrt());
        let origin = &Origin { aim: origin.aim.with_tolerance(|own| own / times), ..*origin };
        let spread = usable_spread(memo.first().copied().unwrap_or(meter.facts.spread));
        let split = self.fine.structure().and_then(|own| own.split());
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
