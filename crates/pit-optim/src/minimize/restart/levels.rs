//! The coarse levels of the restart cycle.

use std::ops::ControlFlow::{Break, Continue};

use pit_core::internal::{run_resumable, take_stage};
use pit_core::support::{add_scaled, distance, norm};
use pit_core::{Chebyshev, Control, Stepper};
use serde::{Deserialize, Serialize};

use crate::coarse::Implicit;
use crate::minimize::abort::poll;
use crate::route::RestartPlan;
use crate::step::{QuadraticModel, Setup};
use crate::terms::Hessian;

enum LevelStep<'a> {
    Implicit(Implicit<'a>),
    Chebyshev(Chebyshev<'a>),
}

/// Why a cycle has no correction.
pub(super) enum Failure {
    Interrupted,
    /// This level's step could not be taken.
    Level(usize),
}

/// Steps of one level, as far as they have got.
#[derive(Clone, Serialize, Deserialize)]
struct Relaxation {
    level: usize,
    point: Vec<f64>,
    /// The stage before, within a Chebyshev step.
    before: Vec<f64>,
    /// The stages of all steps so far.
    done: usize,
}

pub(super) struct CoarseLevels<'a> {
    setup: &'a Setup<'a>,
    plan: RestartPlan,
    control: Control<'a>,
    /// Level ℓ is at ℓ − 1.
    steps: Vec<LevelStep<'a>>,
    /// The model about the cycle's start, unless each step makes its own.
    model: Option<QuadraticModel>,
    /// The coarse steps of the last correction.
    pub(super) coarse_steps: usize,
    /// The fine steps that its Chebyshev steps made.
    pub(super) stages: usize,
    /// Its last level was still moving.
    pub(super) moving: bool,
}

impl<'a> CoarseLevels<'a> {
    pub(super) fn new(setup: &'a Setup<'a>, plan: RestartPlan, control: Control<'a>) -> Self {
        Self {
            setup,
            plan,
            control,
            steps: Vec::new(),
            model: None,
            coarse_steps: 0,
            stages: 0,
            moving: false,
        }
    }

    /// The point that `depth` levels lead to, after a fine relaxation from `before` to `after`.
    pub(super) fn correction(
        &mut self,
        depth: usize,
        before: &[f64],
        after: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        (self.coarse_steps, self.stages) = (0, 0);
        self.prepare(depth, after)?;
        self.correct(1, depth, before, after.to_vec())
    }

    /// Builds missing levels, and puts the model and a varying Hessian at `point`.
    fn prepare(&mut self, depth: usize, point: &[f64]) -> Result<(), Failure> {
        let (setup, problem) = (self.setup, self.setup.problem);
        let hessian = problem.smooth().facts().hessian;
        for level in self.steps.len() + 1..depth {
            poll(self.control).map_err(|_| Failure::Interrupted)?;
            let span = (self.plan.coarsening as f64).powi(level as i32);
            self.steps.push(match (self.plan.scheme, setup.curvature()) {
                (Some(scheme), Some(curvature)) => Implicit::new(
                    setup,
                    curvature,
                    scheme,
                    span * setup.step_size,
                    self.plan.cache_bytes,
                )
                .map(LevelStep::Implicit)
                .map_err(|_| Failure::Level(level))?,
                _ => LevelStep::Chebyshev(Chebyshev::with_length(&setup.gradient, 1, span)),
            });
        }
        if self.plan.scheme.is_none() || hessian == Hessian::Bounded {
            return Ok(());
        }
        self.model = Some(QuadraticModel::about(problem, point));
        if hessian == Hessian::Varying {
            let curvature = problem.smooth().curvature(point).ok_or(Failure::Level(1))?;
            for (level, step) in (1..depth).zip(&mut self.steps) {
                if let LevelStep::Implicit(step) = step {
                    step.set_curvature(&curvature).map_err(|_| Failure::Level(level))?;
                }
            }
        }
        Ok(())
    }

    /// Takes `steps` steps `u ← Φ_ℓ(u) + forcing` of level ℓ.
    fn relax(
        &mut self,
        level: usize,
        point: Vec<f64>,
        forcing: &[f64],
        steps: usize,
    ) -> Result<Vec<f64>, Failure> {
        let step = &self.steps[level - 1];
        let stages = match step {
            LevelStep::Implicit(_) => 1,
            LevelStep::Chebyshev(step) => step.properties().fine_calls,
        };
        let begun = Relaxation { level, point, before: Vec::new(), done: 0 };
        let ended = run_resumable(
            self.control,
            "coarse steps",
            begun,
            |Relaxation { point, before, done, .. }| {
                match step {
                    LevelStep::Implicit(step) => step.step_on(self.model.as_ref(), point),
                    LevelStep::Chebyshev(step) => {
                        if done.is_multiple_of(stages) {
                            before.clone_from(point);
                        }
                        take_stage(step, *done % stages, point, before)
                    }
                }
                .map_err(|_| Failure::Level(level))?;
                *done += 1;
                if done.is_multiple_of(stages) {
                    add_scaled(point, 1.0, forcing);
                }
                Ok(if *done < steps * stages { Continue(()) } else { Break(()) })
            },
        )?;
        let (Relaxation { point, done, .. }, ()) = ended.ok_or(Failure::Interrupted)?;
        self.coarse_steps += steps;
        if matches!(step, LevelStep::Chebyshev(_)) {
            self.stages += done;
        }
        Ok(point)
    }

    /// The cycle on `level`, for a finer level whose relaxation went from `before` to `after`.
    fn correct(
        &mut self,
        level: usize,
        depth: usize,
        before: &[f64],
        after: Vec<f64>,
    ) -> Result<Vec<f64>, Failure> {
        let mut forcing = Vec::new();
        if !self.plan.consistent {
            forcing.clone_from(&after);
            add_scaled(&mut forcing, -1.0, &self.relax(level, before.to_vec(), &[], 1)?);
        }
        let last = level + 1 == depth;
        let steps = if self.plan.consistent && !last { 1 } else { self.plan.coarsening };
        let first = self.relax(level, after.clone(), &forcing, steps)?;
        let second = self.relax(level, first.clone(), &forcing, steps)?;
        if last {
            let moved = distance(&first, &second);
            self.moving = moved > 0.1 * distance(&after, &first) && moved > 1e-15 * norm(&second);
            return Ok(second);
        }
        let corrected = self.correct(level + 1, depth, &first, second)?;
        self.relax(level, corrected, &forcing, steps)
    }
}
