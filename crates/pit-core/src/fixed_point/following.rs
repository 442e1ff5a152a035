//! A run on the loop's path: whether that is bound for the limit in hand, calls for a new search, or has no limit.

use std::ops::ControlFlow::Break;

use super::ending::Cause;
use super::map::{Halt, if_defined};
use super::run::{Flow, GO_ON, Run, Setback};
use super::search::Failure;
use super::stability::Stability;
use super::task::Task;
use crate::propagator::is_noisy;
use crate::support::norm;

/// So many searches in a row must run away before the loop is said to.
const RUNAWAYS: usize = 3;
/// The loop rests at a point that repels after so many windows there, which is 64 times as long as it took to get there.
const RESTING_WINDOWS: usize = 6;
/// The loop is bound for another point if it is this many times further from a limit than its residual explains.
const ELSEWHERE: f64 = 10.0;

impl Run {
    /// Takes the next window of the path. A new search may begin once the count of calls is `until`.
    pub(super) fn follow(&mut self, task: &Task<'_>, until: u64) -> Flow {
        if let Some(cause) = self.path.advance(task.route(&self.scales), task.start)? {
            return self.end_on_path(cause);
        }
        let iterate = self.path.iterate(task.start);
        // If the step fails here, the next window will say how.
        let Some(change) = if_defined(task.map.residual(iterate))? else { return GO_ON };
        let residual = self.scales.norm(&change);
        let is_resting = residual <= self.scales.margin() * self.scales.norm(iterate);
        tracing::debug!(steps = self.path.steps, calls = task.map.calls(), residual, "path");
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
