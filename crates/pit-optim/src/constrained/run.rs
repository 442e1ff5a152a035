//! What all routes share: the best point so far, the work, and the way to a solution.

use std::cell::OnceCell;
use std::ops::ControlFlow::{self, Continue};

use pit_core::internal::{ControlExt, is_stopping, run_resumable};
use pit_core::{Control, Error, Route};
use serde::{Deserialize, Serialize};

use crate::certificate::{Ending, Optimality, Proof, Scales};
use crate::minimize::{UNREMARKABLE, lack_of_convexity};
use crate::options::Options;
use crate::program::PrimalDual;
use crate::route::ProgramPolicy;
use crate::solution::Solution;
use crate::terms::{Problem, bounded_spectrum, estimate_spectrum};

/// A checkpoint holds this, beside what a route has of its own.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The point with the least error so far, and that error.
    pub(super) best: PrimalDual,
    pub(super) error: f64,
    /// ‖G‖ at the start and at each point that was judged.
    norms: Vec<f64>,
    pub(super) cycles: usize,
    pub(super) steps: usize,
    pub(super) fine_steps: u64,
    pub(super) coarse_steps: u64,
    pub(super) coarsening: Vec<usize>,
    pub(super) notes: Vec<String>,
}

pub(super) struct Run<'a> {
    pub(super) problem: &'a Problem<'a>,
    pub(super) options: &'a Options,
    pub(super) control: Control<'a>,
    pub(super) policy: ProgramPolicy,
    pub(super) scales: Scales,
    /// L, or a bound on it.
    pub(super) lipschitz: f64,
    /// That of ‖G‖.
    pub(super) step_size: f64,
    pub(super) route: Route,
    pub(super) progress: Progress,
    /// What was found at the best point, unless that has come from a checkpoint.
    found: Option<Optimality>,
    /// The point that violates the constraints least, once it has been looked for.
    pub(super) least_violation: OnceCell<Option<PrimalDual>>,
}

impl<'a> Run<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        start: &[f64],
        options: &'a Options,
        control: Control<'a>,
    ) -> Result<Self, Error> {
        let lipschitz = match problem.multilevel() {
            Some(term) => bounded_spectrum(term.lipschitz_bound(), problem.smooth(), start),
            None => estimate_spectrum(problem.smooth(), start),
        }
        .radius;
        let step_size = if lipschitz.recip().is_normal() { lipschitz.recip() } else { 1.0 };
        let mut best = PrimalDual { point: start.to_vec(), multipliers: vec![0.0; problem.rows()] };
        let given = options.multipliers.iter().zip(&problem.composite.scales);
        best.multipliers
            .iter_mut()
            .zip(given)
            .for_each(|(own, (given, scale))| *own = given / scale);
        problem.make_feasible(f64::MIN_POSITIVE, &mut best.point);
        let norm = problem.gradient_norm(&best.point, &best.multipliers, step_size);
        if !norm.is_finite() && !control.is_interrupted() {
            return Err(Error::Invalid(format!("at the start the gradient's norm is {norm:e}")));
        }
        let mut progress =
            Progress { best, error: f64::INFINITY, norms: vec![norm], ..Progress::default() };
        let defect = problem
            .kept
            .defect
            .get()
            .map_or_else(|| lack_of_convexity(problem, options, control), |it| Ok(*it))?;
        if !control.is_interrupted() {
            problem.kept.defect.get_or_init(|| defect);
        }
        progress.notes.extend((defect > UNREMARKABLE).then(|| {
            format!("the matrix is semidefinite only to the precision it was saved in, with an eigenvalue of about {:.1e} times its diagonal; it was taken as convex", -defect)
        }));
        let (policy, scales, route) =
            (ProgramPolicy::new(options), Scales::default(), Route::Multipliers);
        Ok(Self {
            problem,
            options,
            control,
            policy,
            scales,
            lipschitz,
            step_size,
            route,
            progress,
            found: None,
            least_violation: OnceCell::new(),
        })
    }

    pub(super) fn take(&mut self, route: Route, reason: &str) {
        tracing::info!("route: {route}, because {reason}");
        self.route = route;
    }

    pub(super) fn measure(&self, at: &PrimalDual) -> Optimality {
        let point = (&at.point[..], self.problem.objective(&at.point));
        Optimality::at(self.problem, point, &at.multipliers, &self.scales, self.options.tolerance)
    }

    pub(super) fn is_feasible(&self, at: &PrimalDual) -> bool {
        self.measure(at).primal_residual <= self.options.tolerance
    }

    /// Records ‖G‖ at a `candidate`, and returns it.
    pub(super) fn record(&mut self, candidate: &PrimalDual) -> f64 {
        let norm =
            self.problem.gradient_norm(&candidate.point, &candidate.multipliers, self.step_size);
        self.progress.norms.push(norm);
        self.control.emit_cycled(self.progress.cycles, norm, Some(&candidate.point));
        norm
    }

    pub(super) fn norms(&self) -> &[f64] {
        &self.progress.norms
    }

    /// Puts a `candidate` to the test, and keeps it if it is the best. It may have more unknowns and rows than the problem.
    pub(super) fn judge(&mut self, mut candidate: PrimalDual) -> Option<Proof> {
        candidate.point.truncate(self.problem.dimension());
        candidate.multipliers.truncate(self.problem.rows());
        self.problem.make_feasible(f64::MIN_POSITIVE, &mut candidate.point);
        let found = self.measure(&candidate);
        tracing::debug!(
            found.objective,
            found.gap,
            found.primal_residual,
            found.dual_residual,
            "judged"
        );
        if !found.objective.is_finite() || found.error() > self.progress.error {
            return None;
        }
        let proof = found.proof(self.options.tolerance);
        (self.progress.best, self.progress.error) = (candidate, found.error());
        self.found = Some(found);
        proof
    }

    /// Makes this the result, whatever its error.
    pub(super) fn end_at(&mut self, result: PrimalDual) {
        (self.progress.best, self.found) = (result, None);
    }

    /// The cycles that the user still allows, up to `most`.
    pub(super) fn cycles_left(&self, most: usize) -> usize {
        self.options
            .settings
            .max_cycles
            .map_or(most, |allowed| allowed.saturating_sub(self.progress.cycles).min(most))
    }

    /// How the run ends, if it may not go on.
    pub(super) fn forced_ending(&mut self) -> Option<Ending> {
        if is_stopping(self.control) {
            return Some(Ending::Interrupted);
        }
        (self.cycles_left(1) == 0).then(|| {
            self.progress
                .notes
                .push(format!("stopped after {} cycles; allow more", self.progress.cycles));
            Ending::MaxCycles
        })
    }

    /// Repeats a `round` on a route's `state` until that breaks, with checkpoints. An interrupted round changes nothing.
    pub(super) fn repeat<S: Clone + Serialize + serde::de::DeserializeOwned + 'static>(
        &mut self,
        name: &str,
        state: S,
        mut round: impl FnMut(&mut Self, &mut S) -> Result<ControlFlow<Option<Ending>>, Error>,
    ) -> Result<Option<Ending>, Error> {
        let (control, mut has_run) = (self.control, false);
        let ended =
            run_resumable(control, name, (self.progress.clone(), state), |(progress, state)| {
                if !std::mem::replace(&mut has_run, true) {
                    (self.progress, self.found) = (progress.clone(), None);
                }
                // A limit that is raised later must find the run unfinished.
                if self.cycles_left(1) == 0 {
                    return Err(None);
                }
                let mut next = state.clone();
                let flow = round(self, &mut next).map_err(Some)?;
                if is_stopping(control) {
                    (self.progress, self.found) = (progress.clone(), None);
                    return Ok(Continue(()));
                }
                (*progress, *state) = (self.progress.clone(), next);
                Ok(flow)
            });
        match ended {
            Ok(Some(((progress, _), ending))) => {
                self.progress = progress;
                Ok(ending)
            }
            Ok(None) => Ok(Some(Ending::Interrupted)),
            Err(None) => Ok(self.forced_ending()),
            Err(Some(error)) => Err(error),
        }
    }

    /// The ending of a run that can do no better, for this `cause`.
    pub(super) fn stalled(&mut self, cause: &str) -> Ending {
        let error = self.progress.error;
        let left = if error.is_finite() {
            format!(", with a relative gap or residual of {error:.1e}")
        } else {
            String::new()
        };
        self.progress.notes.push(format!(
            "{cause}{left}; a larger tolerance, or a problem that is better scaled, would help"
        ));
        Ending::Stalled
    }

    pub(super) fn into_solution(mut self, ending: Ending) -> Solution {
        let found = self.found.take().unwrap_or_else(|| self.measure(&self.progress.best));
        let Progress {
            best: PrimalDual { point, .. },
            mut norms,
            cycles,
            steps,
            fine_steps,
            coarse_steps,
            coarsening,
            notes,
            ..
        } = self.progress;
        let gradient_norm = self.problem.gradient_norm(&point, &found.multipliers, self.step_size);
        if norms.len() == 1 && cycles > 0 {
            norms.push(gradient_norm);
        }
        let mut solution = Solution {
            route: self.route,
            point: point.into(),
            objective: found.objective,
            gradient_norm,
            initial_gradient_norm: norms[0],
            cycles,
            residuals: norms,
            steps,
            fine_steps,
            coarse_steps,
            step_size: self.step_size,
            coarsening,
            notes,
            multipliers: self.problem.composite.users_multipliers(&found.multipliers).into(),
            ..Solution::empty()
        };
        solution.add_optimality(&found, self.options.tolerance);
        solution.bound_multipliers = found.multipliers_of_g.into();
        let mut solution = solution.ended(ending);
        solution.gap.take_if(|_| solution.ray.is_some());
        solution
    }
}
