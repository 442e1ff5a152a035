//! Where a minimisation stands between two rounds. A checkpoint holds exactly this.

use std::mem::take;

use pit_core::{Route, Status};
use serde::{Deserialize, Serialize};

use super::scaling::Scaling;
use crate::certificate::{Ending, Proof};
use crate::newton::origin;
use crate::options::Strategy;
use crate::prepared::Prepared;
use crate::route::CoarseLevel;
use crate::solution::Solution;

/// L is raised at most this often; a function that needs more has no Lipschitz gradient.
const MOST_RAISES: usize = 60;
/// A round's share of the whole fall that shows nothing by itself.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Iterates {
    /// The method's state.
    pub(super) state: Vec<f64>,
    /// The point before the last round.
    pub(super) previous: Vec<f64>,
    /// The point with the least ‖G‖ among those with about the lowest objective.
    pub(super) best: Vec<f64>,
    pub(super) best_norm: f64,
    /// ‖G‖ at the start and after each round.
    pub(super) norms: Vec<f64>,
    /// Minus the objective at the start and after each round, up to a constant. That is chosen to
    /// make the last one zero, so a large first fall costs the later ones no digits.
    pub(super) drops: Vec<f64>,
    /// The objective's fall in the last round, without cancellation.
    pub(super) last_drop: f64,
    pub(super) lipschitz: f64,
    pub(super) raises: usize,
    pub(super) steps: usize,
    /// Steps of the last round.
    pub(super) last_steps: usize,
    pub(super) cycles: usize,
    pub(super) fine_steps: usize,
    pub(super) coarse_steps: usize,
    pub(super) coarsening: Vec<usize>,
    /// FISTA's steps since its last restart.
    pub(super) age: usize,
    /// The restart cycle's levels. It is 1 before its first round, and 0 while other levels serve.
    pub(super) depth: usize,
    /// The most levels that it could factor, or 0 if it has met no limit.
    pub(super) deepest: usize,
    /// Its last level was still moving, and there is room for another.
    pub(super) needs_deeper_level: bool,
    /// For other levels: the set of free unknowns was still changing.
    pub(super) is_face_changing: bool,
    /// The FISTA steps that the restart cycle took when it was last stuck.
    pub(super) fista_steps: usize,
    pub(super) notes: Vec<String>,
    /// That of the last round's point, if the round was Newton's.
    #[serde(default)]
    pub(super) proof: Option<Proof>,
}

impl Iterates {
    /// At a `start` where ‖G‖ has this `norm`.
    pub(super) fn new(prepared: &Prepared<'_>, start: &[f64], norm: f64) -> Self {
        Self {
            state: prepared.state(start),
            previous: start.to_vec(),
            best: start.to_vec(),
            best_norm: norm,
            norms: vec![norm],
            drops: vec![0.0],
            lipschitz: prepared.lipschitz(),
            ..Self::default()
        }
    }

    /// Makes `copy` equal to these, in its own storage. New vectors of a large problem are slow to come by.
    pub(super) fn copy_into(&mut self, copy: &mut Self) {
        let (mine, mut theirs) = (self.points().map(take), copy.points().map(take));
        *copy = self.clone();
        theirs.iter_mut().zip(&mine).for_each(|(theirs, mine)| theirs.clone_from(mine));
        [self.state, self.previous, self.best] = mine;
        [copy.state, copy.previous, copy.best] = theirs;
    }

    fn points(&mut self) -> [&mut Vec<f64>; 3] {
        [&mut self.state, &mut self.previous, &mut self.best]
    }

    pub(super) fn point(&self) -> &[f64] {
        &self.state[..self.previous.len()]
    }

    pub(super) fn gradient_norm(&self) -> f64 {
        self.norms[self.norms.len() - 1]
    }

    /// How far the objective has fallen from the start.
    pub(super) fn drop(&self) -> f64 {
        self.drops[self.drops.len() - 1] - self.drops[0]
    }

    /// Whether the last round was the step to where Newton's method has converged. No other counts no steps.
    pub(super) fn has_converged(&self) -> bool {
        self.cycles > 0 && self.last_steps == 0
    }

    /// Whether the `first` coarse level is still in use, and its last round has neither lowered the objective
    /// nor halved ‖G‖. The fall from a far start is no measure of that.
    pub(super) fn is_idle(&self, scaling: &Scaling<'_>, first: CoarseLevel) -> bool {
        let from_origin = || {
            let problem = scaling.problem();
            (problem.objective(&origin(problem)) - scaling.objective(self.point())).abs()
        };
        self.level(first) != CoarseLevel::Steps
            && matches!(self.norms[..], [.., before, last] if last >= 0.5 * before)
            && self.last_drop <= NEGLIGIBLE * self.drop()
            && self.last_drop <= NEGLIGIBLE * from_origin()
    }

    /// The coarse level in use, in a run that began with the `first`.
    pub(super) fn level(&self, first: CoarseLevel) -> CoarseLevel {
        if self.depth > 0 { CoarseLevel::Steps } else { first }
    }

    pub(super) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) && self.notes.len() < 8 {
            self.notes.push(note);
        }
    }

    /// Measures the point that a round from `before` led to. False if it is not finite.
    pub(super) fn record(
        &mut self,
        scaling: &Scaling<'_>,
        prepared: &Prepared<'_>,
        before: &Self,
    ) -> bool {
        let norm = prepared.gradient_norm(&self.state);
        self.last_drop = -scaling.change(before.point(), self.point());
        self.last_steps = self.steps - before.steps;
        self.previous.copy_from_slice(before.point());
        let drop = self.drops[self.drops.len() - 1] + self.last_drop;
        self.drops.iter_mut().for_each(|earlier| *earlier -= drop);
        let excess = self.drops.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut level = 1e-12 * (excess - self.drops[0]);
        if excess.abs() <= level {
            level = level.min(1e-12 * scaling.objective(self.point()).abs());
        }
        if excess < -level || (excess <= level && norm < self.best_norm) || self.has_converged() {
            self.best.copy_from_slice(&self.state[..self.previous.len()]);
            self.best_norm = norm;
        }
        self.norms.push(norm);
        self.drops.push(0.0);
        tracing::info!(
            cycles = self.cycles,
            steps = self.steps,
            depth = self.depth,
            norm,
            drop = self.last_drop
        );
        norm.is_finite() && drop.is_finite()
    }

    /// Goes back to the best point with a larger L, unless that has been done too often.
    pub(super) fn raise_lipschitz(&mut self, prepared: &Prepared<'_>, larger: f64) -> bool {
        self.raises += 1;
        (self.state, self.age, self.lipschitz) = (prepared.state(&self.best), 0, larger);
        self.note("L was an underestimate, and was raised".to_owned());
        self.raises <= MOST_RAISES
    }

    /// Makes `point` the result, whatever the status.
    pub(super) fn end_at(&mut self, point: Vec<f64>) {
        self.best.clone_from(&point);
        self.state = point;
    }

    pub(super) fn into_solution(
        self,
        scaling: &Scaling<'_>,
        prepared: &Prepared<'_>,
        first: CoarseLevel,
        ending: Ending,
    ) -> Solution {
        // Windows that had no coarse level, or lost it, were the loop's.
        let was_loop =
            prepared.options.follows_method() && self.cycles > 0 && self.coarsening.is_empty();
        let route = match prepared.options.strategy {
            Strategy::FixedPoint => Route::FixedPoint,
            _ if was_loop => Route::Sequential,
            _ => self.level(first).route(&prepared.options),
        };
        let mut point = if ending.status() == Status::Converged { self.state } else { self.best };
        point.truncate(self.previous.len());
        let solution = Solution {
            route,
            objective: scaling.objective(&point),
            gradient_norm: prepared.gradient_norm(&point),
            initial_gradient_norm: self.norms[0],
            point: point.into(),
            cycles: self.cycles,
            residuals: self.norms,
            steps: self.steps,
            fine_steps: self.fine_steps as u64,
            coarse_steps: self.coarse_steps as u64,
            step_size: prepared.step_size(),
            coarsening: self.coarsening,
            notes: self.notes,
            ..Solution::empty()
        };
        solution.ended(ending)
    }

    /// Whether saved iterates have the shape of these `fresh` ones.
    pub(super) fn fits(&self, fresh: &Self) -> bool {
        let shape =
            |iterates: &Self| [&iterates.state, &iterates.previous, &iterates.best].map(Vec::len);
        shape(self) == shape(fresh)
            && !self.norms.is_empty()
            && self.norms.len() == self.drops.len()
    }
}
