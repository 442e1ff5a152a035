//! The oscillating modes of a fixed point. An implicit step damps them even where the loop does not, so the check's search
//! would come back. They are looked for in its model, and confirmed by new calls.

use std::f64::consts::TAU;

use faer::c64;
use serde::{Deserialize, Serialize};

use super::candidate::Candidate;
use super::history::{History, LEAST_VECTORS};
use super::map::NoImage;
use super::search::{Frame, Search};
use super::secant::RitzPair;
use crate::support::{add_scaled, norm};

/// Ritz values are right to this many times the relative perturbation.
const RITZ_ERROR: f64 = 4.0;
/// A Ritz pair has converged if its defect is below this share of its growth, or the second share of its size.
const DEFECT_PER_GROWTH: f64 = 0.1;
const DEFECT_PER_SIZE: f64 = 1e-3;
/// A mode alternates if the step multiplies it by less than this.
const ALTERNATING: f64 = -0.9;
/// The loop must raise an oscillation for so many steps, or half of those that the search took, since a stable step that is
/// far from normal does so for a while. Growth by the second number will do too.
const SUSTAINED_STEPS: usize = 256;
const SUSTAINED_GROWTH: f64 = 1e3;
/// It is watched in at least so many stretches, which have one period and at least the second number of steps.
const FEWEST_STRETCHES: usize = 3;
const SHORTEST_STRETCH: f64 = 8.0;
/// So many pairs that the step has not shortened are no chance.
const MANY_PAIRS: usize = 8;

#[derive(PartialEq)]
pub(super) enum Oscillation {
    Grows,
    /// A mode is near −1. Only two steps at once can tell on which side, since they take it near 1.
    Alternates,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Oscillations {
    /// None has been found to last for ever.
    pub(super) is_damped: bool,
    /// The calls that the loop may take to show growth.
    most_calls: usize,
    /// The fastest growth of a Ritz value that the loop has not borne out.
    refuted: f64,
    /// The least and the most by which the step has lengthened a move of the search, and their number.
    stretching: (f64, f64),
    pairs: usize,
}

impl Oscillations {
    /// For a point that took so many `calls`.
    pub(super) fn new(calls: u64) -> Self {
        let most_calls = SUSTAINED_STEPS.max(calls as usize / 2);
        let stretching = (f64::INFINITY, f64::NEG_INFINITY);
        Self { is_damped: true, most_calls, refuted: 0.0, stretching, pairs: 0 }
    }

    /// Looks at the last trial of a `search`, which began at this `length` from the point.
    pub(super) fn watch(
        &mut self,
        candidate: Candidate<'_>,
        search: &Search,
        history: &mut History,
        length: f64,
    ) -> Result<Option<Oscillation>, NoImage> {
        if let Some(latest) = history.latest().filter(|_| search.trials > 0) {
            let (stretching, (least, most)) = (latest.stretching(), self.stretching);
            // Near the noise a pair shows nothing.
            let noise = candidate.frame.scales.margin() * search.size / norm(&latest.residual);
            self.stretching = (least.min(stretching + noise), most.max(stretching - noise));
            self.pairs += 1;
        }
        if search.ritz_age > 0 {
            return Ok(None);
        }
        let error = ritz_error(candidate);
        if search.ritz_values().any(|value| is_suspect(value, error))
            && self.grows(candidate, history, length)?
        {
            return Ok(Some(Oscillation::Grows));
        }
        let is_alternating = search.ritz_values().any(|value| 1.0 + value.re < ALTERNATING);
        Ok((is_alternating && search.power == 1).then_some(Oscillation::Alternates))
    }

    /// The last test: a step that has shortened no difference at all does not converge.
    pub(super) fn conclude(
        &mut self,
        candidate: Candidate<'_>,
        history: &mut History,
    ) -> Option<Oscillation> {
        let is_many = self.pairs >= MANY_PAIRS && self.stretching.0.is_finite();
        let (least, most) =
            if is_many { self.stretching } else { history.model().range_of_stretching()? };
        let error = ritz_error(candidate);
        self.is_damped &= least <= -error;
        (least > -error && most > error).then_some(Oscillation::Grows)
    }

    /// Tests the Ritz pairs on or outside the unit circle.
    fn grows(
        &mut self,
        candidate: Candidate<'_>,
        history: &mut History,
        length: f64,
    ) -> Result<bool, NoImage> {
        let error = ritz_error(candidate);
        let is_growing = |pair: &RitzPair| excess(pair.value) > error * pair.value.norm();
        let suspects = |history: &mut History| {
            let mut pairs = history.model().ritz_pairs(|value| is_suspect(value, error));
            pairs.sort_by(|a, b| excess(b.value).total_cmp(&excess(a.value)));
            pairs.into_iter().partition::<Vec<_>, _>(has_converged)
        };
        let (converged, rough) = suspects(history);
        // The model's pairs may be nearly parallel, which magnifies their errors.
        if let Some(pair) = converged.first().filter(|pair| self.is_damped || is_growing(pair))
            && let Some(pair) =
                suspects(&mut measured_along(candidate, history, pair, length)?).0.first()
        {
            self.is_damped = false;
            return Ok(is_growing(pair));
        }
        let most_steps = self.most_calls / candidate.found.power;
        let is_testable = |pair: &&RitzPair| FEWEST_STRETCHES * stretch(pair.value) <= most_steps;
        let worst = rough.iter().filter(|pair| is_growing(pair)).find(is_testable);
        let Some(pair) = worst.filter(|pair| excess(pair.value) > 2.0 * self.refuted) else {
            return Ok(false);
        };
        self.refuted = excess(pair.value);
        let longer = pair.vector.iter().max_by(|a, b| norm(a).total_cmp(&norm(b)));
        let point = along(candidate, history, longer.unwrap_or(&pair.vector[0]), length);
        keeps_rising(
            candidate.frame,
            point,
            candidate.found.power * stretch(pair.value),
            self.most_calls,
        )
    }
}

fn ritz_error(candidate: Candidate<'_>) -> f64 {
    RITZ_ERROR * candidate.frame.scales.perturbation()
}

/// How far outside the unit circle the step's eigenvalue lies, for this Ritz `value`.
fn excess(value: c64) -> f64 {
    (2.0 * value.re + value.norm_sqr()) / (1.0 + (1.0 + value.re).hypot(value.im))
}

/// Whether it oscillates and may not die out. Of two conjugates, only one counts.
fn is_suspect(value: c64, error: f64) -> bool {
    let is_oscillating = value.im > error * error || (value.im == 0.0 && value.re < -1.0);
    is_oscillating && excess(value) > -error * value.norm()
}

fn has_converged(pair: &RitzPair) -> bool {
    pair.defect <= (DEFECT_PER_GROWTH * excess(pair.value)).max(DEFECT_PER_SIZE * pair.value.norm())
}

/// The steps of a stretch, for this Ritz `value`.
fn stretch(value: c64) -> usize {
    (TAU / value.im.atan2(1.0 + value.re)).clamp(SHORTEST_STRETCH, f64::from(u32::MAX)) as usize
}

/// The point at this `length` from the candidate, in the direction with these `coordinates`.
fn along(
    candidate: Candidate<'_>,
    history: &History,
    coordinates: &[f64],
    length: f64,
) -> Vec<f64> {
    let factor = length / norm(coordinates);
    let coordinates = Vec::from_iter(coordinates.iter().map(|value| value * factor));
    candidate.shifted(candidate.frame.scales.unscaled(history.vector(&coordinates)))
}

/// A history of new calls along the vector of a Ritz `pair`.
fn measured_along(
    candidate: Candidate<'_>,
    history: &History,
    pair: &RitzPair,
    length: f64,
) -> Result<History, NoImage> {
    let (Frame { map, scales, .. }, found) = (candidate.frame, candidate.found);
    let mut measured = History::new(LEAST_VECTORS + 1);
    measured.move_to(vec![0.0; found.point.len()]);
    for part in pair.vector.iter().filter(|part| norm(part) > 0.0) {
        let point = along(candidate, history, part, length);
        let moved = scales.difference(&point, &found.point);
        let mut change = scales.difference(&map.image(&point, found.power)?, &found.image);
        add_scaled(&mut change, -1.0, &moved);
        let moved = measured.coordinates(moved);
        measured.add(moved, change, false);
    }
    Ok(measured)
}

/// Whether the loop from this `point` has a larger residual in each `stretch` of steps than in the one before.
fn keeps_rising(
    Frame { map, scales, .. }: Frame<'_>,
    mut point: Vec<f64>,
    stretch: usize,
    most_calls: usize,
) -> Result<bool, NoImage> {
    let mut peaks: Vec<f64> = Vec::new();
    while (peaks.len() + 1) * stretch <= most_calls {
        let mut peak = 0.0_f64;
        for _ in 0..stretch {
            let image = map.image(&point, 1)?;
            peak = peak.max(scales.distance(&image, &point));
            point = image;
        }
        if peaks.last().is_some_and(|&last| peak <= last) {
            return Ok(false);
        }
        if peaks.first().is_some_and(|first| peak > SUSTAINED_GROWTH * first) {
            break;
        }
        peaks.push(peak);
    }
    Ok(true)
}
