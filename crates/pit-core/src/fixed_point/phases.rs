//! The plan of a run: search, check, and leave it to the loop's path where that is needed.

use std::ops::ControlFlow::{self, Break};

use super::candidate::Candidate;
use super::earlier_points::sketch;
use super::ending::Cause;
use super::history::MOST_VECTORS;
use super::limit::Limit;
use super::map::{Halt, if_defined};
use super::run::{Attempt, Flow, GO_ON, Phase, Run, Setback};
use super::scales::OUTDATED;
use super::search::{Failure, PATIENCE, STAGNANT, Search};
use super::stability::{Check, Finding, Stability};
use super::task::Task;
use crate::control::ControlExt;
use crate::settings::{DEFAULT_TOLERANCE, Settings};
use crate::support::distance;

/// The estimate of the error is multiplied by this, since the condition number is a lower bound.
const SAFETY: f64 = 2.0;
/// A search makes so many trials before its point is checked, so that it can see growth.
const LEAST_TRIALS: usize = 3;
/// A check holds for points within so many times its perturbation.
const CHECKED: f64 = 10.0;
/// A long state takes so many calls between two trials, once its model has held for a full basis. On PageRank
/// that halves the time, and takes about as many calls.
const POWER: usize = 7;
const LONG_STATE: usize = 1024;
const LONG_STREAK: usize = MOST_VECTORS;
/// After so many fixed points that repel, only the loop's path is trusted.
const MOST_ESCAPES: usize = 8;

impl Run {
    /// Does one piece of work.
    pub(super) fn advance(&mut self, task: &Task<'_>) -> Flow {
        match self.phase {
            Phase::Begin => self.begin(task, self.path.iterate(task.start).to_vec(), false),
            Phase::Search => self.take_trial(task),
            Phase::Check(_) => self.check(task),
            Phase::Path(until) => self.follow(task, until),
        }
    }

    fn patience(&self) -> usize {
        PATIENCE.max(self.attempt.began as usize)
    }

    pub(super) fn begin(&mut self, task: &Task<'_>, point: Vec<f64>, began_at_rest: bool) -> Flow {
        self.attempt = Attempt { began: task.map.calls(), began_at_rest, ..Attempt::default() };
        self.search = None;
        self.renew_scales(task, &point)?;
        self.search_from(task, point, 1)
    }

    /// Goes on from this `point` with a new model.
    fn search_from(&mut self, task: &Task<'_>, point: Vec<f64>, power: usize) -> Flow {
        let horizon = self.search.as_ref().map_or(0.0, |it| it.horizon * it.power as f64);
        self.history.clear();
        let frame = task.frame(&self.scales);
        self.search =
            Search::begin(frame, &mut self.history, point, power, horizon / power as f64)?;
        if self.search.is_none() {
            return self.leave_to_path(task, Some(Setback::Failed(Failure::Lost)));
        }
        self.phase = Phase::Search;
        GO_ON
    }

    fn renew_scales(&mut self, task: &Task<'_>, point: &[f64]) -> Result<bool, Halt> {
        let relative = Settings::default();
        let settings = if self.attempt.is_finishing { task.settings } else { &relative };
        let has_changed = self.scales.renew(task.map, point, settings)?;
        self.attempt.scaled_at = self.scales.norm(point);
        if has_changed {
            self.checked = None;
        }
        Ok(has_changed)
    }

    /// The search, which the phases of searching and checking always have.
    fn found(&self) -> &Search {
        self.search.as_ref().expect("a search is under way")
    }

    fn take_trial(&mut self, task: &Task<'_>) -> Flow {
        let search = self.found();
        if task.until.is_some_and(|until| until(task.map.calls() as usize, &search.image)) {
            return Ok(Break(Cause::Reached));
        }
        if let Some(flow) = self.conclude(task)? {
            return Ok(flow);
        }
        if let Some((point, power)) = self.restart_point(task)? {
            return self.search_from(task, point, power);
        }
        let (frame, patience) = (task.frame(&self.scales), self.patience());
        let search = self.search.as_mut().expect("a search is under way");
        let can_go_on = search.advance(frame, &mut self.history)?;
        self.trials += 1;
        task.control.emit_cycled(self.trials, search.residual, Some(&search.image));
        let failure = if can_go_on { search.failure(patience) } else { Some(Failure::Lost) };
        let is_noise_due = search.stagnation() == STAGNANT && !self.attempt.is_noise_known;
        if is_noise_due || failure == Some(Failure::Lost) {
            self.scales.measure_noise(task.map, &search.point)?;
            self.attempt.is_noise_known = true;
        }
        let Some(failure) =
            failure.filter(|_| !(can_go_on && search.is_at_noise_floor(&self.scales)))
        else {
            return GO_ON;
        };
        let start = self.scales.norm(task.start);
        if self.attempt.size_near_zero.is_some() && search.residual <= self.scales.margin() * start
        {
            return Ok(Break(Cause::NearZero));
        }
        // Only a search that is merely slow is worth taking up again.
        if !can_go_on || failure != Failure::Lost {
            self.search = None;
        }
        self.leave_to_path(task, Some(Setback::Failed(failure)))
    }

    /// A point and a power with which the search should begin anew: for other scales, a limit of zero, or less own work.
    fn restart_point(&mut self, task: &Task<'_>) -> Result<Option<(Vec<f64>, usize)>, Halt> {
        let &Search { size, power, .. } = self.found();
        let growth = size / self.attempt.scaled_at;
        if !self.scales.is_uniform() && !(1.0 / OUTDATED..OUTDATED).contains(&growth) {
            let point = self.found().image.clone();
            if self.renew_scales(task, &point)? {
                return Ok(Some((point, power)));
            }
        }
        // No search gets to zero within a relative error.
        let is_small = size < DEFAULT_TOLERANCE * self.found().distance;
        if is_small && self.attempt.size_near_zero.is_none() {
            self.attempt.size_near_zero = Some(size);
            let zero = vec![0.0; task.start.len()];
            if if_defined(task.map.image(&zero, 1))?.is_some_and(|image| image == zero) {
                return Ok(Some((zero, power)));
            }
        }
        let is_long = task.start.len() >= LONG_STATE && self.history.streak >= LONG_STREAK;
        let is_due = is_long && power < POWER && !self.attempt.is_finishing;
        Ok(is_due.then(|| (self.found().image.clone(), POWER)))
    }

    /// The distance from the search's point at which its check begins.
    fn perturbation(&self, task: &Task<'_>) -> f64 {
        let share = self.scales.perturbation();
        let near_zero = self.attempt.size_near_zero.unwrap_or(0.0);
        let lengths = [share * self.found().size, near_zero, share * self.scales.norm(task.start)];
        lengths.into_iter().find(|length| length.is_normal()).unwrap_or(share)
    }

    /// What a check has found at the search's point, or near enough to it.
    fn stability(&self, task: &Task<'_>) -> Option<Stability> {
        let near = self.checked.as_ref().filter(|(there, _)| {
            let here = sketch(&self.found().point, &self.scales);
            distance(there, &here) <= CHECKED * self.perturbation(task)
        });
        task.options.stability.or(near.map(|(_, stability)| *stability))
    }

    /// Ends the search if it is accurate, or can do no better. Its point is checked first.
    fn conclude(&mut self, task: &Task<'_>) -> Result<Option<ControlFlow<Cause>>, Halt> {
        let (search, scales) = (self.found(), &self.scales);
        let is_at_noise_floor = search.is_at_noise_floor(scales);
        let mut allowed = scales.allowed_error(task.settings, &search.image);
        if !self.attempt.is_finishing {
            allowed = allowed.max(task.settings.tolerance() * search.size);
        }
        let is_early = search.trials < LEAST_TRIALS || search.is_growing() || search.is_held_back();
        if !is_at_noise_floor && (is_early || SAFETY * search.residual > allowed) {
            return Ok(None);
        }
        let stability = self.stability(task);
        let known = stability.map_or(1.0, |it| it.condition / search.power as f64);
        let residual = search.residual.max(search.floor(scales));
        let error = SAFETY * search.condition(scales).max(known) * residual;
        tracing::debug!(error, allowed, ?stability, "the search may end");
        // A mode that has seemed neutral may only be slow, and would then show in what is left of the residual.
        let is_exhaustive = task.is_exhaustive
            || self.attempt.is_exhaustive
            || stability.is_some_and(|it| !it.is_isolated);
        let is_accurate = error <= allowed && (!is_exhaustive || search.is_within_noise(scales));
        if !is_accurate && !is_at_noise_floor {
            return Ok(None);
        }
        let (point, power) = (search.image.clone(), search.power);
        let was_finishing = std::mem::replace(&mut self.attempt.is_finishing, true);
        if self.renew_scales(task, &point)? {
            return self.search_from(task, point, power).map(Some);
        }
        let Some(stability) = stability else {
            self.scales.measure_noise(task.map, &point)?;
            let (now, began) = (task.map.calls(), self.attempt.began);
            self.phase =
                Phase::Check(Box::new(Check::new(self.perturbation(task), now - began, now)));
            return GO_ON.map(Some);
        };
        if !was_finishing {
            return GO_ON.map(Some);
        }
        let found_from = self.scales.distance(&point, self.path.iterate(task.start));
        let limit =
            Limit { state: point, error, allowed, stability, found_from, linear_from: None };
        self.accept(task, limit).map(Some)
    }

    fn check(&mut self, task: &Task<'_>) -> Flow {
        let (frame, patience) = (task.frame(&self.scales), self.patience());
        let (Phase::Check(check), Some(found)) = (&mut self.phase, &self.search) else {
            return GO_ON;
        };
        let Break(finding) =
            check.advance(Candidate { frame, found }, &mut self.history, patience)?
        else {
            return GO_ON;
        };
        let setback = match finding {
            Finding::Stable(_) | Finding::Premature => {
                match finding {
                    Finding::Stable(it) => {
                        self.checked = Some((sketch(&found.point, &self.scales), it))
                    }
                    _ => self.attempt.is_exhaustive = true,
                }
                found.resume(frame, &mut self.history);
                self.phase = Phase::Search;
                return GO_ON;
            }
            Finding::Alternates => return self.search_from(task, found.image.clone(), 2),
            Finding::Escaped(point) if !task.options.follow && self.escapes < MOST_ESCAPES => {
                self.escapes += 1;
                return self.begin(task, point, self.attempt.began_at_rest);
            }
            Finding::Escaped(_) | Finding::Repels => Setback::Repelled,
            Finding::Unknown => Setback::Unchecked,
        };
        self.search = None;
        self.leave_to_path(task, Some(setback))
    }

    fn accept(&mut self, task: &Task<'_>, limit: Limit) -> Flow {
        // A fixed point of several steps may be part of a cycle.
        if self.search.take().is_some_and(|search| search.power > 1) {
            let change = if_defined(task.map.residual(&limit.state))?;
            if change.is_none_or(|it| self.scales.norm(&it) > limit.allowed.max(limit.error)) {
                return self.leave_to_path(task, Some(Setback::Failed(Failure::Lost)));
            }
        }
        let is_own = !task.options.follow
            || self.limit.as_ref().is_some_and(|earlier| limit.confirms(earlier, &self.scales));
        let is_final = is_own && limit.stability.is_damped;
        self.limit = Some(limit);
        if is_final { self.end_at_limit() } else { self.leave_to_path(task, None) }
    }
}
