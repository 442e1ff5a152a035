//! The plan of a run: search, check, and follow the loop's path where that is needed.

use std::ops::ControlFlow::{self, Break, Continue};

use serde::{Deserialize, Serialize};

use super::anchors::sketch;
use super::ending::Cause;
use super::history::{History, MOST_VECTORS};
use super::limit::Limit;
use super::map::{Halt, Map, if_defined};
use super::options::FixedPointOptions;
use super::path::{Path, Route, SolveWindow};
use super::scales::{OUTDATED, Scales};
use super::search::{Failure, Frame, PATIENCE, STAGNANT, Search};
use super::stability::{Check, Finding, Stability};
use super::subject::Subject;
use crate::control::{Control, ControlExt};
use crate::propagator::is_noisy;
use crate::settings::{DEFAULT_TOLERANCE, Settings};
use crate::support::{distance, norm};

/// The estimate of the error is multiplied by this, since the condition number is a lower bound.
const SAFETY: f64 = 2.0;
/// It makes so many before its point is checked, so that it can see growth.
const LEAST_TRIALS: usize = 3;
/// A check holds for points within so many times its perturbation.
const CHECKED: f64 = 10.0;
/// A long state takes so many calls between two trials, once its model has held for three full bases. On PageRank
/// that halves the time, and takes about as many calls.
const POWER: usize = 6;
const LONG_STATE: usize = 1024;
const LONG_STREAK: usize = 3 * MOST_VECTORS;
/// After so many fixed points that repel, only the loop's path is trusted.
const MOST_ESCAPES: usize = 8;
/// So many searches in a row must run away before the loop is said to.
const RUNAWAYS: usize = 3;
/// The loop rests at a point that repels after so many windows there, which is 64 times as long as it took to get there.
const RESTING_WINDOWS: usize = 6;
/// The loop is bound for another point if it is this many times further from a limit than its residual explains.
const ELSEWHERE: f64 = 10.0;

pub(super) type Condition<'a> = dyn Fn(usize, &[f64]) -> bool + 'a;

/// What does not change in a run.
pub(super) struct Task<'a> {
    pub(super) map: &'a Map<'a>,
    pub(super) start: &'a [f64],
    pub(super) settings: &'a Settings,
    /// Those for the windows of the path.
    pub(super) path_settings: Settings,
    pub(super) solve_window: SolveWindow,
    pub(super) options: &'a FixedPointOptions<'a>,
    pub(super) until: Option<&'a Condition<'a>>,
    pub(super) control: Control<'a>,
    /// The search goes on to the noise, whatever the tolerance.
    pub(super) is_exhaustive: bool,
}

impl Task<'_> {
    fn frame<'a>(&'a self, scales: &'a Scales) -> Frame<'a> {
        let merit = self.options.merit.as_deref();
        Frame { map: self.map, scales, merit, origin: self.start, origin_image: None }
    }

    fn route<'a>(&'a self, scales: &'a Scales) -> Route<'a> {
        Route {
            map: self.map,
            scales,
            settings: &self.path_settings,
            control: self.control,
            solve_window: self.solve_window,
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
enum Phase {
    #[default]
    Begin,
    Search,
    Check(Box<Check>),
    /// Until the count of calls is this, so that the path and the searches share them evenly.
    Path(u64),
}

/// What belongs to one search, from its beginning on the path.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Attempt {
    /// The count of calls at its beginning.
    began: u64,
    began_at_rest: bool,
    /// The size of the state when its scales were renewed.
    scaled_at: f64,
    /// Absolute tolerances weigh the values only in the end, when their sizes are known.
    is_finishing: bool,
    is_noise_known: bool,
    /// The size of the state when zero was tried in its place.
    size_near_zero: Option<f64>,
}

/// Why the last search has given no limit.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Setback {
    Failed(Failure),
    Repelled,
    Unchecked,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) calls: u64,
    trials: usize,
    phase: Phase,
    pub(super) scales: Scales,
    history: History,
    search: Option<Search>,
    attempt: Attempt,
    /// The sketch of the last point that has passed its check, and what that found.
    checked: Option<(Vec<f64>, Stability)>,
    pub(super) escapes: usize,
    pub(super) limit: Option<Limit>,
    path: Path,
    setback: Option<Setback>,
    runaways: usize,
    resting_windows: usize,
}

type Flow = Result<ControlFlow<Cause>, Halt>;

const GO_ON: Flow = Ok(Continue(()));

impl Run {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            calls: 0,
            trials: 0,
            phase: Phase::Begin,
            scales: Scales::default(),
            history: History::new(capacity),
            search: None,
            attempt: Attempt::default(),
            checked: None,
            escapes: 0,
            limit: None,
            path: Path::default(),
            setback: None,
            runaways: 0,
            resting_windows: 0,
        }
    }

    /// The best that is known without a limit: the search's point, or else the loop's iterate.
    pub(super) fn last_point<'a>(&'a self, start: &'a [f64]) -> &'a [f64] {
        self.search.as_ref().map_or(self.path.iterate(start), |search| &search.image)
    }

    pub(super) fn is_on_path(&self) -> bool {
        matches!(self.phase, Phase::Path(_))
    }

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

    fn begin(&mut self, task: &Task<'_>, point: Vec<f64>, began_at_rest: bool) -> Flow {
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
        if let Some((point, power)) = self.better_footing(task)? {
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
            failure.filter(|_| !(can_go_on && search.has_bottomed_out(&self.scales)))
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
    fn better_footing(&mut self, task: &Task<'_>) -> Result<Option<(Vec<f64>, usize)>, Halt> {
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
        let has_bottomed_out = search.has_bottomed_out(scales);
        let mut allowed = scales.allowed_error(task.settings, &search.image);
        if !self.attempt.is_finishing {
            allowed = allowed.max(task.settings.tolerance() * search.size);
        }
        let is_early = search.trials < LEAST_TRIALS || search.is_growing() || search.is_held_back();
        if !has_bottomed_out && (is_early || SAFETY * search.residual > allowed) {
            return Ok(None);
        }
        let stability = self.stability(task);
        let known = stability.map_or(1.0, |it| it.condition / search.power as f64);
        let residual = search.residual.max(search.floor(scales));
        let error = SAFETY * search.condition(scales).max(known) * residual;
        // A mode that has seemed neutral may only be slow, and would then show in what is left of the residual.
        let is_exhaustive = task.is_exhaustive || stability.is_some_and(|it| !it.is_isolated);
        let is_accurate = error <= allowed && (!is_exhaustive || search.is_within_noise(scales));
        if !is_accurate && !has_bottomed_out {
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
            check.advance(Subject { frame, found }, &mut self.history, patience)?
        else {
            return GO_ON;
        };
        let setback = match finding {
            Finding::Stable(stability) => {
                self.checked = Some((sketch(&found.point, &self.scales), stability));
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

    fn end_at_limit(&self) -> Flow {
        let is_accurate = self.limit.as_ref().is_some_and(|limit| limit.error <= limit.allowed);
        Ok(Break(if is_accurate { Cause::Converged } else { Cause::Noise(self.scales.noise) }))
    }

    fn leave_to_path(&mut self, task: &Task<'_>, setback: Option<Setback>) -> Flow {
        let has_run_away =
            matches!(setback, Some(Setback::Failed(Failure::Drift | Failure::Growth)));
        self.runaways = if has_run_away { self.runaways + 1 } else { 0 };
        if setback.is_some() {
            self.limit = None;
        }
        self.setback = setback;
        self.history.clear();
        self.phase = Phase::Path(2 * task.map.calls() - self.attempt.began);
        GO_ON
    }

    /// Takes the next window of the path. A new search may begin once the count of calls is `until`.
    fn follow(&mut self, task: &Task<'_>, until: u64) -> Flow {
        if let Some(cause) = self.path.advance(task.route(&self.scales), task.start)? {
            return self.end_on_path(cause);
        }
        let iterate = self.path.iterate(task.start);
        // If the step fails here, the next window will say how.
        let Some(change) = if_defined(task.map.residual(iterate))? else { return GO_ON };
        let residual = self.scales.norm(&change);
        let is_resting = residual <= self.scales.margin() * self.scales.norm(iterate);
        let mut is_search_due = task.map.calls() >= until;
        let mut is_bound = false;
        if let Some(limit) = &mut self.limit {
            let way = self.scales.distance(iterate, &limit.state);
            let Stability { condition, is_isolated, is_damped } = limit.stability;
            is_bound = is_damped && limit.is_linear_to(task.map, &self.scales, iterate, &change)?;
            let is_nearer = limit.linear_from.is_some_and(|before| way < before);
            limit.linear_from = is_bound.then_some(way);
            if way <= limit.allowed.max(limit.error) || (is_bound && is_nearer && is_isolated) {
                return self.end_at_limit();
            }
            is_search_due &= (is_bound && !is_isolated) || way > ELSEWHERE * condition * residual;
            is_search_due |= is_resting;
        }
        if let Some(cause) = self.verdict(task, is_resting, is_bound, norm(&change))? {
            return self.end_on_path(cause);
        }
        if !is_search_due || self.resting_windows > 0 {
            return GO_ON;
        }
        let slow = self.search.take().filter(|it| it.residual < it.power as f64 * residual);
        let point = slow.map_or_else(|| self.path.iterate(task.start).to_vec(), |it| it.image);
        self.begin(task, point, is_resting)
    }

    /// Why the path will have no limit that can be returned, if that has become clear.
    fn verdict(
        &mut self,
        task: &Task<'_>,
        is_resting: bool,
        is_bound: bool,
        residual: f64,
    ) -> Result<Option<Cause>, Halt> {
        let is_repelled = self.setback == Some(Setback::Repelled);
        let cause = match self.scales.noise {
            noise if is_noisy(noise) => Cause::Noise(noise),
            _ if is_repelled || self.escapes > 0 => Cause::Repels,
            _ => Cause::Unchecked,
        };
        let at_rest = (is_resting && self.setback.is_some()).then_some(cause);
        // The last search may have been about another point than the one at which the loop rests.
        let is_stuck = at_rest.is_some() && self.attempt.began_at_rest;
        self.resting_windows = if is_stuck { self.resting_windows + 1 } else { 0 };
        if self.resting_windows >= RESTING_WINDOWS || (self.resting_windows > 0 && residual == 0.0)
        {
            return Ok(at_rest);
        }
        if self.runaways >= RUNAWAYS && self.path.is_moving_on() {
            let is_drift = self.setback == Some(Setback::Failed(Failure::Drift));
            return Ok(Some(if is_drift { Cause::Drift } else { Cause::Growth }));
        }
        let start = self.scales.norm(task.start);
        if (is_repelled || self.path.is_turning) && self.path.is_exploding(start) {
            return Ok(Some(Cause::Growth));
        }
        if is_bound || is_resting || !self.path.is_recurrent() {
            return Ok(None);
        }
        self.path.recurrence(task.route(&self.scales))
    }

    fn end_on_path(&mut self, cause: Cause) -> Flow {
        (self.search, self.limit) = (None, None);
        Ok(Break(cause))
    }
}
