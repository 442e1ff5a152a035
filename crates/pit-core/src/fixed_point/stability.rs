//! The check of a fixed point. A second search begins at a random point beside it, so every mode has a share in the
//! difference. A mode that grows takes that search away, and one that is neutral leaves it at rest somewhere else. If it
//! comes back, its ratios of distance to residual estimate the condition number.

use std::ops::ControlFlow::{self, Break, Continue};

use serde::{Deserialize, Serialize};

use super::candidate::{Candidate, Direction};
use super::history::History;
use super::map::{Halt, if_defined};
use super::oscillations::{Oscillation, Oscillations};
use super::search::{Frame, SPARE_HORIZON, SPARE_HORIZON_OF_CHECK, Search};

/// The search has come back once its distance is this share of what a single mode had at first. A mode that stays is
/// overlooked with about that probability, and never if it belongs to a single value.
const RETURNED: f64 = 1e-4;
/// This share will do once the check has taken a third of the calls that the point took, and more than a short state needs.
const RETURNED_LATE: f64 = 1e-2;
const SEARCH_PER_CHECK: u64 = 3;
const LEAST_CALLS: u64 = 30;
/// A mode counts as neutral if it is slower than 1 in so many steps, and so many times slower than all others.
const NEUTRAL_STEPS: f64 = 1e6;
const NEUTRAL_GAP: f64 = 100.0;
/// The check takes the point's residual from the step. On a curved continuum that turns a neutral mode into a slow one,
/// which shows in so many trials without progress.
const SLIDING: usize = 8;
/// A rest beyond so many times the perturbation may be another fixed point. A perturbation that is smaller by the square
/// of this tells: it ends at the same one, but nearer on a continuum.
const BEYOND: f64 = 4.0;
/// A perturbation is shortened if the curvature along it is more than this share of its residual, and if it is more than so
/// many times the margin of the noise.
const CURVED: f64 = 0.05;
const RESOLVED: f64 = 1e5;

/// What is known about a fixed point that does not repel.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Stability {
    /// The error for each unit of the residual of one step.
    pub(crate) condition: f64,
    pub(crate) is_isolated: bool,
    /// It has no oscillation that lasts for ever.
    pub(crate) is_damped: bool,
}

pub(super) enum Finding {
    Stable(Stability),
    /// The point repels, and the search has left it for this one.
    Escaped(Vec<f64>),
    Repels,
    /// See [`Oscillation::Alternates`].
    Alternates,
    /// A mode is so slow that the point's own residual may explain it.
    Premature,
    /// The step fails beside the point, or the search is lost.
    Unknown,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Check {
    search: Option<Search>,
    direction: Direction,
    /// The norm of the perturbation.
    length: f64,
    /// The count of calls from which on the check is late.
    late: u64,
    /// For the step that the searches take, which may be several calls.
    condition: f64,
    oscillations: Oscillations,
    /// The distance at which a larger perturbation has come to rest.
    first_rest: Option<f64>,
}

impl Check {
    /// For a point that took so many `calls`, up to the count `now`.
    pub(super) fn new(length: f64, calls: u64, now: u64) -> Self {
        let (direction, late) =
            (Direction::Inwards, now + (calls / SEARCH_PER_CHECK).max(LEAST_CALLS));
        let (search, first_rest, oscillations) = (None, None, Oscillations::new(calls));
        Self { search, direction, length, late, condition: 1.0, oscillations, first_rest }
    }

    /// Makes one trial.
    pub(super) fn advance(
        &mut self,
        candidate: Candidate<'_>,
        history: &mut History,
        patience: usize,
    ) -> Result<ControlFlow<Finding>, Halt> {
        let (frame, found) = (candidate.beside(), candidate.found);
        let search = match self.search.take() {
            Some(mut search) => search.advance(frame, history)?.then_some(search),
            None => {
                history.keep_slowest();
                let point = candidate.perturbed(self.direction, self.length);
                let horizon = found.horizon * SPARE_HORIZON_OF_CHECK / SPARE_HORIZON;
                let search = Search::begin(frame, history, point, found.power, horizon)?;
                let search = search.filter(|search| search.distance > 0.0);
                if search.as_ref().map_or(Ok(false), |it| self.is_too_far(candidate, it))? {
                    self.length /= BEYOND * BEYOND;
                    return Ok(Continue(()));
                }
                search
            }
        };
        let Some(mut search) = search else { return Ok(self.turn()) };
        if search.distance > self.neighbourhood(frame) {
            // With several steps at once, it may have been a mode beyond −1, which a search would damp again.
            return Ok(Break(if found.power > 1 {
                Finding::Repels
            } else {
                Finding::Escaped(search.image)
            }));
        }
        if search.failure(patience).is_some() {
            return Ok(Break(Finding::Unknown));
        }
        let ratio = search.distance / search.residual.max(search.floor(frame.scales));
        self.condition = self.condition.max(ratio);
        let is_neutral = || ratio >= NEUTRAL_STEPS.max(NEUTRAL_GAP * found.condition(frame.scales));
        if search.stagnation() >= SLIDING
            && is_neutral()
            && !found.is_at_noise_floor(frame.scales)
            && !found.is_within_noise(frame.scales)
        {
            return Ok(Break(Finding::Premature));
        }
        let is_at_rest = search.is_at_noise_floor(frame.scales)
            || (search.is_within_noise(frame.scales) && is_neutral());
        let share = if frame.map.calls() < self.late { RETURNED } else { RETURNED_LATE };
        let is_back = search.distance <= share * self.length / (found.point.len() as f64).sqrt();
        if is_back || is_at_rest {
            search.renew_ritz_values(&history.model(), None);
        }
        let watched = self.oscillations.watch(candidate, &search, history, self.length);
        match if_defined(watched)?.flatten() {
            Some(Oscillation::Grows) => return Ok(Break(Finding::Repels)),
            Some(Oscillation::Alternates) => return Ok(Break(Finding::Alternates)),
            None => {}
        }
        if is_at_rest && !is_back && (is_neutral() || search.distance > BEYOND * self.length) {
            return self.rest(candidate, search, history);
        }
        if is_at_rest || (is_back && !search.is_growing()) {
            return Ok(Break(self.stable(candidate, history, true)));
        }
        self.search = Some(search);
        Ok(Continue(()))
    }

    /// Whether the step curves between the fixed point and the `first` one beside it, and a nearer one could serve. The
    /// size of a state says little about that if its values have a large offset.
    fn is_too_far(&self, candidate: Candidate<'_>, first: &Search) -> Result<bool, Halt> {
        let (Frame { map, scales, .. }, found) = (candidate.frame, candidate.found);
        let noise = scales.margin() * first.size;
        if self.length < RESOLVED * noise {
            return Ok(false);
        }
        let middle =
            |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| 0.5 * (a + b)));
        let image = if_defined(map.image(&middle(&first.point, &found.point), found.power))?;
        let curvature = image.map(|it| scales.distance(&it, &middle(&first.image, &found.image)));
        Ok(curvature.is_some_and(|curvature| curvature > CURVED * first.residual + noise))
    }

    /// The distance up to which the step is taken to be linear: halfway to the size of the state, in digits.
    fn neighbourhood(&self, frame: Frame<'_>) -> f64 {
        self.length / frame.scales.perturbation().sqrt()
    }

    fn turn(&mut self) -> ControlFlow<Finding> {
        self.direction = match self.direction {
            Direction::Inwards => Direction::Shrinking,
            Direction::Shrinking => Direction::ToStart,
            Direction::ToStart => return Break(Finding::Unknown),
        };
        Continue(())
    }

    /// The `search` has come to rest at another point.
    fn rest(
        &mut self,
        candidate: Candidate<'_>,
        search: Search,
        history: &mut History,
    ) -> Result<ControlFlow<Finding>, Halt> {
        let (frame, distance) = (candidate.beside(), search.distance);
        // A fixed point of several steps may be part of a cycle.
        let is_cycle = search.power > 1 && {
            let image = if_defined(frame.map.image(&search.image, 1))?;
            let change = image.map(|image| frame.scales.distance(&image, &search.image));
            change.is_none_or(|change| change > RETURNED_LATE * distance + candidate.found.residual)
        };
        let is_continuum = match self.first_rest {
            // A limit of zero has no scale by which another point could count as near.
            _ if candidate.found.size == 0.0 && !is_cycle && candidate.found.distance > 0.0 => {
                false
            }
            Some(first) => BEYOND * distance < first,
            None if distance <= BEYOND * self.length => true,
            None => {
                (self.first_rest, self.condition) = (Some(distance), 1.0);
                self.length /= BEYOND * BEYOND;
                return Ok(Continue(()));
            }
        };
        if !is_continuum {
            return Ok(Break(if is_cycle {
                Finding::Repels
            } else {
                Finding::Escaped(search.image)
            }));
        }
        let above_noise = frame.scales.margin() * search.size..=f64::INFINITY;
        self.condition = search.earlier.condition(&search.point, above_noise, frame.scales);
        self.oscillations.is_damped &= !is_cycle;
        Ok(Break(self.stable(candidate, history, false)))
    }

    fn stable(
        &mut self,
        candidate: Candidate<'_>,
        history: &mut History,
        is_isolated: bool,
    ) -> Finding {
        if self.oscillations.conclude(candidate, history) == Some(Oscillation::Grows) {
            return Finding::Repels;
        }
        let condition = self.condition * candidate.found.power as f64;
        Finding::Stable(Stability {
            condition,
            is_isolated,
            is_damped: self.oscillations.is_damped,
        })
    }
}
