//! The search for a fixed point: Anderson's method (J. ACM 12, 1965) with a finite horizon.
//!
//! Anderson's step has infinite length, so it heads for any fixed point. The one here stands for T steps of the loop, like
//! the coarse step of Araújo, Krzysik and De Sterck, or pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer.
//! Anal. 35, 1998). T doubles, but stays short of the time in which a mode of the model grows. So what repels the loop
//! repels the search too.

use faer::c64;
use serde::{Deserialize, Serialize};

use super::earlier_points::{EarlierPoints, PROGRESS};
use super::history::History;
use super::map::{Halt, Map, if_defined};
use super::scales::Scales;
use super::secant::SecantModel;
use crate::propagator::ROUNDINGS;
use crate::settings::MOST_STEPS;
use crate::support::{add_scaled, dot, norm};

// Unless they name a source, these were chosen on loops like those of `cargo xtask bench --only limits`.

/// The first horizon, and the least after a failure.
const LEAST_HORIZON: f64 = 4.0;
/// The horizon stops growing at this many times the effective one, which is the move over the residual. Beyond that it would
/// hardly lengthen the move, but it would multiply rounding along a continuum of fixed points.
pub(super) const SPARE_HORIZON: f64 = 100.0;
/// A check must not wander along a continuum at all.
pub(super) const SPARE_HORIZON_OF_CHECK: f64 = 10.0;
/// The horizon times the fastest growth stays below this. Backward Euler turns a mode round at 1.
const MOST_GROWTH: f64 = 0.5;
/// Below this, that product counts as no growth.
const NO_GROWTH: f64 = 0.05;
/// A move is at most this share of the state, or of the way so far.
const REACH: f64 = 0.3;
/// Growth may decide between two limits if a move is more than this share of both.
const DECISIVE: f64 = 1e-2;
/// Then so many long steps are of second order, and rest on only so many pairs.
const SECOND_ORDER_STEPS: usize = 2;
const SECOND_ORDER_PAIRS: usize = 5;
/// A trial fails if it multiplies the residual by more than this.
const REJECTED: f64 = 3.0;
/// The horizon is then divided by this.
const SHORTENING: f64 = 4.0;
/// So it is if the new residual points back along the move, by this share of the old one, as in Wolfe's second condition.
const OVERSHOT: f64 = 0.5;
/// The older half of the model is discarded if a residual is so many times what it has predicted.
const MISPREDICTED: f64 = 2.0;
/// The Ritz values of a model of rank k serve for k² over this many trials, so that they cost less than the rest.
const RITZ_PERIOD: usize = 40;
/// A check must see every oscillation, so it renews them more often.
const RITZ_PERIOD_OF_CHECK: usize = 100;
/// A search near the noise has got as far as it can after so many trials without progress, or an eighth of all.
pub(super) const STAGNANT: usize = 24;
/// Near the noise means within this factor of it, or the square of that once the search is out of patience.
const NEAR_NOISE: f64 = 64.0;
/// A search may make at least so many trials without progress. A step with kinks may need many to find its last piece.
pub(super) const PATIENCE: usize = 300;
/// The condition number is taken from earlier points whose residual was at most this many times the present one.
const RECENT: f64 = 1e4;
/// A drift adds at least this share of the way so far in one move. A logarithm adds 3%.
const DRIFTING: f64 = 1e-3;
/// A state has run away once it is this many times its start, or 1. No range of physical quantities is as wide.
const RUNAWAY: f64 = 1e40;

pub(super) type Merit<'a> = dyn Fn(&[f64]) -> f64 + 'a;

/// What a search works with.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub(super) map: &'a Map<'a>,
    pub(super) scales: &'a Scales,
    pub(super) merit: Option<&'a Merit<'a>>,
    /// The loop's start, or the point that is checked.
    pub(super) origin: &'a [f64],
    /// The image of a point that is checked. Its residual is taken from all others, which makes it an exact fixed point.
    pub(super) origin_image: Option<&'a [f64]>,
}

impl Frame<'_> {
    fn is_check(&self) -> bool {
        self.origin_image.is_some()
    }

    fn residual(&self, point: &[f64], image: &[f64]) -> Vec<f64> {
        let mut residual = Vec::from_iter(image.iter().zip(point).map(|(to, from)| to - from));
        self.take_offset(&mut residual);
        self.scales.scaled(residual)
    }

    fn take_offset(&self, vector: &mut [f64]) {
        let ends = self.origin_image.unwrap_or_default().iter().zip(self.origin);
        vector.iter_mut().zip(ends).for_each(|(value, (to, from))| *value -= to - from);
    }
}

/// How a search can fail.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Failure {
    /// It has made no progress for long, or a plain step has failed.
    Lost,
    /// It keeps moving at a horizon that no loop could run for.
    Drift,
    Growth,
}

/// A long step, in coordinates.
struct Proposal {
    change: Vec<f64>,
    /// The norm of the residual that the model expects.
    residual: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Search {
    pub(super) point: Vec<f64>,
    pub(super) image: Vec<f64>,
    /// The calls of Φ between the two. The search treats them as one step.
    pub(super) power: usize,
    /// The norms of their difference, of the point, and of its difference from the origin.
    pub(super) residual: f64,
    pub(super) size: f64,
    pub(super) distance: f64,
    /// The norm of the first image.
    first_size: f64,
    /// The merit function at the image.
    value: f64,
    pub(super) horizon: f64,
    /// The steps of the loop that the last move was as long as.
    effective_horizon: f64,
    /// The model's Ritz values, as real and imaginary parts, and the trials for which they have served.
    ritz_values: Vec<(f64, f64)>,
    pub(super) ritz_age: usize,
    second_order_steps: usize,
    is_plain_due: bool,
    pub(super) trials: usize,
    /// The trial at which the residual last fell, or the distance grew, well beyond these records.
    last_progress: usize,
    least_residual: f64,
    largest_distance: f64,
    /// The least residual of all, and its trial. Noise sets such records ever more rarely, and a slow search does not.
    record: f64,
    last_record: usize,
    pub(super) earlier: EarlierPoints,
}

impl Search {
    /// `None` if the step fails at this `point`.
    pub(super) fn begin(
        frame: Frame<'_>,
        history: &mut History,
        point: Vec<f64>,
        power: usize,
        horizon: f64,
    ) -> Result<Option<Self>, Halt> {
        let Some(image) = if_defined(frame.map.image(&point, power))? else { return Ok(None) };
        let horizon = horizon.max(LEAST_HORIZON);
        let mut search = Self { power, horizon, least_residual: f64::INFINITY, ..Self::default() };
        search.value = frame.merit.map_or(0.0, |merit| merit(&image));
        search.first_size = frame.scales.norm(&image);
        (search.point, search.image) = (point, image);
        search.resume(frame, history);
        search.measure(frame, history);
        Ok(Some(search))
    }

    /// Takes the `history` back from another search.
    pub(super) fn resume(&self, frame: Frame<'_>, history: &mut History) {
        history.move_to(frame.residual(&self.point, &self.image));
    }

    /// Makes one trial. It is false if the search cannot go on, because a plain step has failed.
    pub(super) fn advance(
        &mut self,
        frame: Frame<'_>,
        history: &mut History,
    ) -> Result<bool, Halt> {
        if self.second_order_steps > 0 {
            history.truncate(SECOND_ORDER_PAIRS);
        }
        let model = history.model();
        let proposal = self.propose(frame, &model, history.residual());
        let (trial, change) = self.trial(frame, history, proposal.as_ref());
        let image = if_defined(frame.map.image(&trial, self.power))?;
        self.trials += 1;
        self.effective_horizon = norm(&change) / self.residual;
        let residual = image.as_ref().map(|image| frame.residual(&trial, image));
        let size = residual.as_deref().map_or(f64::INFINITY, norm);
        let noise = frame.scales.margin() * self.size;
        if proposal.is_some() && size > REJECTED * self.residual + noise {
            self.shorten();
            history.clear();
            self.resume(frame, history);
            return Ok(true);
        }
        let Some((image, residual)) = image.zip(residual) else { return Ok(false) };
        if proposal.as_ref().is_some_and(|it| size > MISPREDICTED * it.residual + noise) {
            history.truncate(model.rank() / 2);
        }
        let value = frame.merit.map_or(0.0, |merit| merit(&image));
        let slack = ROUNDINGS * frame.scales.noise * self.value.abs();
        let is_accepted = proposal.is_none() || value <= self.value + slack;
        history.add(change.clone(), residual, is_accepted);
        self.is_plain_due = !is_accepted || (proposal.is_some() && self.second_order_steps > 0);
        if !is_accepted {
            self.shorten();
            return Ok(true);
        }
        let is_waiting = proposal.is_none() && self.second_order_steps > 0;
        self.adapt_horizon(frame, &change, history.residual(), is_waiting);
        (self.point, self.image, self.value) = (trial, image, value);
        self.measure(frame, history);
        Ok(true)
    }

    /// After a `change` that has led to this `residual`. The horizon `is_waiting` in the plain step between two long ones.
    fn adapt_horizon(
        &mut self,
        frame: Frame<'_>,
        change: &[f64],
        residual: &[f64],
        is_waiting: bool,
    ) {
        let has_overshot = -dot(change, residual) > OVERSHOT * norm(change) * self.residual;
        let spare = if frame.is_check() { SPARE_HORIZON_OF_CHECK } else { SPARE_HORIZON };
        if has_overshot && self.is_held_back() {
            self.shorten();
        } else if !is_waiting && self.horizon < spare * self.effective_horizon.max(1.0) {
            self.horizon = (2.0 * self.horizon).min(f64::EPSILON.recip());
        }
    }

    /// The longest step that the model allows, or `None` for a plain one.
    fn propose(
        &mut self,
        frame: Frame<'_>,
        model: &SecantModel,
        residual: &[f64],
    ) -> Option<Proposal> {
        self.ritz_age += 1;
        let period = if frame.is_check() { RITZ_PERIOD_OF_CHECK } else { RITZ_PERIOD };
        if self.ritz_age * period >= model.rank().pow(2) {
            // Only a check needs the modes that do not grow.
            self.renew_ritz_values(model, (!frame.is_check()).then_some(0.0));
        }
        let growth = self.growth();
        let mut horizon = self.horizon.min(MOST_GROWTH / growth);
        let is_decisive = horizon * self.residual > DECISIVE * self.size.min(self.distance);
        if self.is_growing() && is_decisive && !frame.is_check() {
            // A plain step gives the model the Jacobian at this very point.
            self.is_plain_due |= self.second_order_steps == 0 && self.effective_horizon > 1.0;
            self.second_order_steps = SECOND_ORDER_STEPS + 1;
        }
        self.horizon = horizon.max(LEAST_HORIZON);
        if model.rank() == 0 || self.is_plain_due {
            return None;
        }
        self.second_order_steps = self.second_order_steps.saturating_sub(1);
        // A check may come all the way back, or double its distance.
        let reach = if frame.is_check() {
            2.0 * self.distance
        } else {
            REACH * self.size.max(self.distance)
        };
        // Twice the move of half the horizon is the implicit midpoint rule.
        let halves = if self.second_order_steps > 0 { 2.0 } else { 1.0 };
        while horizon > 1.0 {
            let step = model.implicit_step(residual, horizon / halves);
            let mut expected = residual.to_vec();
            add_scaled(&mut expected, halves, &step.residual);
            // A plain step follows in the model, which brings in a new direction.
            let mut change = expected.clone();
            add_scaled(&mut change, halves, &step.state);
            if norm(&change) <= reach.max(LEAST_HORIZON * self.residual) {
                return Some(Proposal { change, residual: norm(&expected) });
            }
            horizon /= 2.0;
            self.horizon = horizon.max(LEAST_HORIZON);
        }
        None
    }

    /// The next point, and the move to it in coordinates.
    fn trial(
        &self,
        frame: Frame<'_>,
        history: &mut History,
        proposal: Option<&Proposal>,
    ) -> (Vec<f64>, Vec<f64>) {
        let Some(Proposal { change, .. }) = proposal else {
            let mut trial = self.image.clone();
            frame.take_offset(&mut trial);
            return (trial, history.residual().to_vec());
        };
        let mut trial = frame.scales.unscaled(history.vector(change));
        add_scaled(&mut trial, 1.0, &self.point);
        if frame.map.bounds.is_some_and(|bounds| bounds.hold_back(&mut trial, &self.image)) {
            let change = history.coordinates(frame.scales.difference(&trial, &self.point));
            return (trial, change);
        }
        (trial, change.clone())
    }

    fn shorten(&mut self) {
        self.horizon = (self.horizon.min(self.effective_horizon) / SHORTENING).max(LEAST_HORIZON);
    }

    fn measure(&mut self, frame: Frame<'_>, history: &History) {
        self.residual = norm(history.residual());
        self.size = frame.scales.norm(&self.point);
        self.distance = frame.scales.distance(&self.point, frame.origin);
        tracing::trace!(
            self.residual,
            self.distance,
            self.horizon,
            check = frame.is_check(),
            "trial"
        );
        self.earlier.record(&self.point, self.residual, frame.scales);
        if self.trials == 0 || self.residual < self.record {
            (self.record, self.last_record) = (self.residual, self.trials);
        }
        if PROGRESS * self.residual < self.least_residual {
            (self.least_residual, self.last_progress) = (self.residual, self.trials);
        }
        if self.distance > PROGRESS * self.largest_distance {
            (self.largest_distance, self.last_progress) = (self.distance, self.trials);
        }
    }

    pub(super) fn renew_ritz_values(&mut self, model: &SecantModel, threshold: Option<f64>) {
        self.ritz_values =
            model.ritz_values(threshold).iter().map(|value| (value.re, value.im)).collect();
        self.ritz_age = 0;
    }

    pub(super) fn ritz_values(&self) -> impl Iterator<Item = c64> {
        self.ritz_values.iter().map(|&(real, imaginary)| c64::new(real, imaginary))
    }

    fn growth(&self) -> f64 {
        self.ritz_values().map(|value| value.re).fold(f64::MIN_POSITIVE, f64::max)
    }

    /// Whether a mode of the model grows within the horizon.
    pub(super) fn is_growing(&self) -> bool {
        self.growth() * self.horizon > NO_GROWTH
    }

    /// Whether a longer horizon would have made the last move longer.
    pub(super) fn is_held_back(&self) -> bool {
        LEAST_HORIZON * self.effective_horizon > self.horizon
    }

    /// The trials since the last progress.
    pub(super) fn stagnation(&self) -> usize {
        self.trials - self.last_progress
    }

    /// The noise of the residual.
    pub(super) fn floor(&self, scales: &Scales) -> f64 {
        scales.noise * self.size * (self.power as f64).sqrt()
    }

    /// Whether the residual is no more than noise could explain.
    pub(super) fn is_within_noise(&self, scales: &Scales) -> bool {
        self.residual <= scales.margin() * self.size
    }

    /// Whether noise keeps the residual from falling further.
    pub(super) fn is_at_noise_floor(&self, scales: &Scales) -> bool {
        let factor = match self.stagnation() {
            PATIENCE.. if self.trials - self.last_record < STAGNANT / 2 => NEAR_NOISE,
            PATIENCE.. => NEAR_NOISE * NEAR_NOISE,
            trials if trials >= STAGNANT.max(self.trials / 8) => NEAR_NOISE,
            _ => 2.0,
        };
        self.residual <= factor * self.floor(scales)
    }

    /// The condition number that the last few digits have shown.
    pub(super) fn condition(&self, scales: &Scales) -> f64 {
        let floor = self.floor(scales);
        // Near the noise, a search may wander along a continuum.
        let residuals = NEAR_NOISE * floor..=RECENT * self.residual.max(floor);
        self.earlier.condition(&self.point, residuals, scales)
    }

    /// Whether it has failed, if it may go so many trials without progress.
    pub(super) fn failure(&self, patience: usize) -> Option<Failure> {
        let is_moving = self.effective_horizon * self.residual > DRIFTING * self.distance;
        if self.size > RUNAWAY * self.first_size.max(1.0) {
            Some(Failure::Growth)
        } else if is_moving && 2.0 * self.effective_horizon >= MOST_STEPS as f64 {
            Some(Failure::Drift)
        } else {
            (self.stagnation() > patience.max(2 * self.last_progress)).then_some(Failure::Lost)
        }
    }
}
