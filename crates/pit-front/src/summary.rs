//! The report on a run.

use std::mem::take;

use pit_core::Status;
use pit_optim::{CurvePoint, EarlierIterate, PathPoint, Solution};
use serde::Serialize;

use crate::error_curve::ErrorCurve;
use crate::instance::Instance;

/// A time for people to read.
pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.2} ms", 1e3 * seconds) } else { format!("{seconds:.2} s") }
}

/// The JSON object. A number that is unknown or not finite is `null`.
#[derive(Default, Serialize)]
pub struct Summary {
    status: String,
    route: Option<String>,
    objective: Option<f64>,
    gradient_norm: Option<f64>,
    initial_gradient_norm: Option<f64>,
    cycles: usize,
    residuals: Vec<f64>,
    error_bound: Option<f64>,
    gap: Option<f64>,
    primal_residual: Option<f64>,
    dual_residual: Option<f64>,
    multipliers: Vec<f64>,
    bound_multipliers: Vec<f64>,
    ray: Option<Vec<f64>>,
    steps: usize,
    reached: bool,
    fine_steps: u64,
    coarse_steps: u64,
    step_size: Option<f64>,
    seconds: f64,
    coarsening: Vec<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    alpha: Option<f64>,
    notes: Vec<String>,
    at: Vec<Earlier>,
    path: Vec<OnPath>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cv: Option<ErrorCurve>,
    #[serde(skip)]
    problem: String,
}

#[derive(Serialize)]
struct Earlier {
    steps: usize,
    objective: f64,
    gradient_norm: f64,
}

#[derive(Serialize)]
struct OnPath {
    l1: f64,
    status: String,
    objective: f64,
    nonzeros: usize,
}

impl OnPath {
    fn new(PathPoint { l1, solution, .. }: &PathPoint) -> Self {
        Self {
            l1: *l1,
            status: solution.status.to_string(),
            objective: solution.objective,
            nonzeros: solution.point.iter().filter(|&&value| value != 0.0).count(),
        }
    }
}

impl Summary {
    /// For a solve that took `seconds`.
    pub(crate) fn new(
        instance: &Instance,
        solution: &Solution,
        path: &[PathPoint],
        seconds: f64,
    ) -> Self {
        let earlier = |&EarlierIterate { steps, objective, gradient_norm, .. }: &EarlierIterate| {
            Earlier { steps, objective, gradient_norm }
        };
        let on_curve = |&CurvePoint { steps, objective, gradient_norm, .. }: &CurvePoint| Earlier {
            steps,
            objective,
            gradient_norm,
        };
        let mut at: Vec<Earlier> = solution
            .earlier
            .iter()
            .map(earlier)
            .chain(solution.curve.iter().map(on_curve))
            .collect();
        at.sort_by_key(|earlier| earlier.steps);
        at.dedup_by_key(|earlier| earlier.steps);
        Self {
            status: solution.status.to_string(),
            route: Some(solution.route.to_string()),
            at,
            path: path.iter().map(OnPath::new).collect(),
            cv: None,
            objective: Some(solution.objective),
            gradient_norm: Some(solution.gradient_norm),
            initial_gradient_norm: Some(solution.initial_gradient_norm),
            cycles: solution.cycles,
            residuals: solution.residuals.clone(),
            error_bound: solution.error_bound,
            gap: solution.gap,
            primal_residual: solution.primal_residual,
            dual_residual: solution.dual_residual,
            multipliers: solution.multipliers.to_vec(),
            bound_multipliers: solution.bound_multipliers.to_vec(),
            ray: solution.ray.as_ref().map(|ray| ray.to_vec()),
            steps: solution.steps,
            reached: solution.reached,
            fine_steps: solution.fine_steps,
            coarse_steps: solution.coarse_steps,
            step_size: Some(solution.step_size),
            seconds,
            coarsening: solution.coarsening.clone(),
            alpha: solution.alpha,
            notes: [&instance.notes[..], &solution.notes].concat(),
            problem: format!("{}, {} unknowns", instance.title, solution.point.len()),
        }
    }

    /// Takes out the multipliers, those of the bounds, and any ray, which are slow to read as text.
    pub fn take_vectors(&mut self) -> (Vec<f64>, Vec<f64>, Option<Vec<f64>>) {
        (take(&mut self.multipliers), take(&mut self.bound_multipliers), self.ray.take())
    }

    /// Keeps the measured α only if that `is_wanted`. Without it, two runs differ in nothing but their seconds.
    #[must_use]
    pub fn with_alpha(self, is_wanted: bool) -> Self {
        Self { alpha: self.alpha.filter(|_| is_wanted), ..self }
    }

    pub(crate) fn with_curve(self, cv: Option<ErrorCurve>) -> Self {
        Self { cv, ..self }
    }

    /// For an interruption that the solver had no chance to answer.
    pub fn unanswered(seconds: f64) -> Self {
        let notes =
            vec!["interrupted while reading, factoring or in a long step; any checkpoint is as it was last saved".to_owned()];
        Self { status: Status::Interrupted.to_string(), seconds, notes, ..Self::default() }
    }

    /// With these notes before its own.
    #[must_use]
    pub fn after(self, earlier: impl Iterator<Item = String>) -> Self {
        Self { notes: earlier.chain(self.notes).collect(), ..self }
    }

    /// What was passed over, any fallback, and the cause of any status other than `converged`.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// All but the notes, for people to read.
    pub fn text(&self) -> String {
        let mut lines = vec![format!("{} after {}", self.status, duration(self.seconds))];
        let mut row = |name: &str, value: String| lines.push(format!("  {name:<12}{value}"));
        if let (Some(objective), Some(norm), Some(initial), Some(step_size)) =
            (self.objective, self.gradient_norm, self.initial_gradient_norm, self.step_size)
        {
            row("problem", self.problem.clone());
            row("objective", format!("{objective:.12e}"));
            row("gradient", format!("{norm:.2e}, from {initial:.2e}"));
            if let Some(gap) = self.gap {
                row("gap", format!("{gap:.2e}"));
            }
            if let Some(share) = self.primal_residual.filter(|_| !self.multipliers.is_empty()) {
                row(
                    "violation",
                    format!("{share:.2e} of a row's size, over {} rows", self.multipliers.len()),
                );
            }
            let cause = if self.reached { ", the first to meet the threshold" } else { "" };
            row("steps", format!("{} of size {step_size:.4e}{cause}", self.steps));
            row("route", self.route.clone().unwrap_or_default());
            if let Some(factor) = self.coarsening.first() {
                row(
                    "cycles",
                    format!(
                        "{} on {} levels, coarsening {factor}",
                        self.cycles,
                        self.coarsening.len() + 1
                    ),
                );
                row(
                    "work",
                    format!("{} fine and {} coarse steps", self.fine_steps, self.coarse_steps),
                );
                if let Some(alpha) = self.alpha {
                    row("alpha", format!("{alpha:.2} fine steps for a coarse one, as measured"));
                }
            } else if self.fine_steps != self.steps as u64 {
                row("work", format!("{} steps and {} solves", self.fine_steps, self.coarse_steps));
            }
            for Earlier { steps, objective, gradient_norm } in &self.at {
                row(
                    "earlier",
                    format!(
                        "step {steps}: objective {objective:.12e}, gradient {gradient_norm:.2e}"
                    ),
                );
            }
            if let Some(cv) = &self.cv {
                let (weights, folds) = (cv.curve.len(), cv.folds);
                row("l1", format!("{:.6e}, the best of {weights} on {folds} folds", cv.l1));
                row("test error", format!("{:.6e} ({})", cv.error, cv.measure));
                let larger = cv.l1_within_one_standard_error;
                row("as good", format!("l1 up to {larger:.6e}, within one standard error"));
            }
            for OnPath { l1, status, objective, nonzeros } in
                self.path.iter().filter(|_| self.cv.is_none())
            {
                row(
                    "path",
                    format!(
                        "l1 {l1:.6e}: objective {objective:.12e}, {nonzeros} nonzero, {status}"
                    ),
                );
            }
        }
        if let Some(bound) = self.error_bound.filter(|&bound| bound > 0.0) {
            row("error", format!("at most {bound:.1e} (absolute; a pessimistic bound)"));
        }
        lines.join("\n")
    }
}
