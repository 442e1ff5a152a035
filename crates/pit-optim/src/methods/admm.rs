//! ADMM in scaled form on `f(x) + g(u)` subject to `x = u` (Boyd, Parikh, Chu, Peleato and
//! Eckstein, 2011), with the penalty `‖x − u‖²/(2s)`. A term h(z) comes with `Kx = z`, and the penalty
//! `‖Kx − z‖²/(2s‖K‖²)`.

use std::sync::Arc;

use pit_core::support::{Scratch, add_scaled, distance, norm};
use pit_core::{Batch, Error, Properties, StepError, Stepper};
use pit_linalg::internal::{Ldlt, QuasiDefinite, entries_of};

use super::definition::{Definition, FineStep, Motion, Traits};
use crate::coarse::{SecondHalf, StabilityFunction};
use crate::program::{explicit_rows, quadratic_form, saddle_matrix};
use crate::step::{QuadraticModel, Setup};
use crate::terms::{Factor, FactorError, Proximable};

pub(super) struct Admm;

impl Definition for Admm {
    fn names() -> &'static [&'static str] {
        &["admm"]
    }

    fn traits(&self) -> Traits {
        Traits { composite: true, ..Traits::default() }
    }

    fn step_limit(&self) -> f64 {
        f64::INFINITY
    }

    fn build<'a>(&self, setup: Arc<Setup<'a>>) -> Result<Box<dyn FineStep + 'a>, Error> {
        if !setup.problem.composite.is_empty() {
            return Ok(Box::new(AdmmWithRows::new(setup)));
        }
        Ok(Box::new(AdmmStep::new(setup)?))
    }
}

/// The state is (u, y): the iterate, which respects g, and the scaled multiplier.
struct AdmmStep<'a> {
    setup: Arc<Setup<'a>>,
    /// `prox_{sf}` as one solve, for a quadratic that can be factored.
    direct: Option<(QuadraticModel, Box<dyn Factor>)>,
}

impl<'a> AdmmStep<'a> {
    fn new(setup: Arc<Setup<'a>>) -> Result<Self, Error> {
        let curvature = setup.factorable().filter(|_| setup.problem.is_quadratic());
        let direct = match curvature.map(|curvature| curvature.factor(setup.step_size, None)) {
            Some(Ok(factor)) => Some((QuadraticModel::about_origin(setup.problem), factor)),
            Some(Err(FactorError::Indefinite)) => {
                return Err(Error::Invalid(
                    "ADMM needs a convex f, but the matrix is indefinite".to_owned(),
                ));
            }
            _ => None,
        };
        Ok(Self { setup, direct })
    }
}

impl Stepper for AdmmStep<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let Setup { problem, step_size, .. } = *self.setup;
        let n = problem.dimension();
        let mut smoothed = Scratch::new(batch.states.len() / 2);
        for _ in 0..batch.steps {
            for (x, state) in smoothed.chunks_exact_mut(n).zip(batch.states.chunks_exact(2 * n)) {
                x.copy_from_slice(&state[..n]);
                add_scaled(x, -1.0, &state[n..]);
            }
            match &self.direct {
                Some((model, factor)) => model.prox(&**factor, step_size, &mut smoothed),
                None => smoothed.chunks_exact_mut(n).for_each(|x| {
                    iterative_prox(x, step_size * self.setup.spectrum.radius, |at, slope| {
                        problem.smooth().gradient(at, slope);
                        slope.iter_mut().for_each(|it| *it *= step_size);
                    })
                }),
            }
            for (x, state) in smoothed.chunks_exact(n).zip(batch.states.chunks_exact_mut(2 * n)) {
                let (iterate, multiplier) = state.split_at_mut(n);
                add_scaled(multiplier, 1.0, x);
                iterate.copy_from_slice(multiplier);
                problem.prox(step_size, iterate);
                add_scaled(multiplier, -1.0, iterate);
            }
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let Setup { problem, step_size, spectrum, .. } = *self.setup;
        let mut properties = Properties::default();
        properties.lanes = self.direct.as_ref().map_or(1, |(_, factor)| factor.lanes());
        (properties.affine, properties.autonomous) = (problem.is_linear(), true);
        properties.smooth = self.setup.gradient.properties().smooth;
        properties.trusted = problem.is_trusted();
        // Without a prox the multiplier is zero, and the step is the proximal point method.
        if problem.proximable().is_none() {
            properties.spread = 1.0;
        }
        // With a long step the multiplier settles slowly, which the coarse step does not follow.
        let quick = problem.proximable().is_none() || step_size * spectrum.radius <= 2.0;
        // ADMM is a nonexpansive iteration on the sum of the iterate and the multiplier.
        properties.stable = !spectrum.is_indefinite();
        properties.dissipative = quick && !spectrum.is_indefinite();
        properties
    }
}

impl FineStep for AdmmStep<'_> {
    /// The multiplier follows the iterate within a few steps, so a coarse step leaves it out.
    fn second_half(&self) -> Option<SecondHalf> {
        Some(SecondHalf::Zero)
    }

    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::IMPLICIT_STEP.repeated(span))
    }
}

/// The state is (u, y, t). The prox of h takes t to z, and the rest of t is the scaled multiplier of the rows.
struct AdmmWithRows<'a> {
    setup: Arc<Setup<'a>>,
    /// ‖K‖².
    squared_norm: f64,
    /// The factor of `[I + sP, Kᵀ; K, −‖K‖²]` and the gradient at the origin, for a quadratic with such a factor.
    direct: Option<(Ldlt, Vec<f64>)>,
}

impl<'a> AdmmWithRows<'a> {
    fn new(setup: Arc<Setup<'a>>) -> Self {
        let (problem, unknowns) = (setup.problem, setup.problem.dimension());
        let squared_norm = problem.composite.squared_norm(unknowns);
        let direct = || {
            let form = quadratic_form(problem)
                .filter(|form| form.equations.is_none() && form.weights.is_empty())?;
            let (hessian, rows) =
                (entries_of(&*form.hessian).ok()??, explicit_rows(problem, unknowns)?);
            let all = Vec::from_iter(0..unknowns + rows.rows());
            let matrix = QuasiDefinite::new(
                saddle_matrix(&hessian, &rows, &all, setup.step_size, (1.0, squared_norm)),
                false,
            )?;
            let factor = setup
                .has_room_for(8 * matrix.entries())
                .then(|| matrix.factor(squared_norm.min(1.0)))??;
            Some((factor, form.linear))
        };
        Self { direct: direct(), setup, squared_norm }
    }

    /// That of the prox of h.
    fn length(&self) -> f64 {
        self.setup.step_size * self.squared_norm
    }

    /// Replaces `aims`, which are those of x and of Kx, by the x that is best for f and both penalties, and anything.
    fn solve(&self, aims: &mut [f64]) {
        let Setup { problem, step_size, spectrum, .. } = *self.setup;
        if let Some((factor, linear)) = &self.direct {
            add_scaled(aims, -step_size, linear);
            return factor.solve(aims);
        }
        let (point, aims) = aims.split_at_mut(problem.dimension());
        iterative_prox(point, step_size * spectrum.radius + 1.0, |at, slope| {
            let mut pulls = problem.composite.image(at);
            pulls
                .iter_mut()
                .zip(&*aims)
                .for_each(|(image, aim)| *image = (*image - aim) / self.length());
            slope
                .iter_mut()
                .zip(&*problem.lagrangian_gradient(at, &pulls))
                .for_each(|(to, from)| *to = step_size * from);
        });
    }
}

impl Stepper for AdmmWithRows<'_> {
    fn step(&self, _index: usize, state: &mut [f64]) -> Result<(), StepError> {
        let (problem, unknowns) = (self.setup.problem, self.setup.problem.dimension());
        let (iterate, rest) = state.split_at_mut(unknowns);
        let (multiplier, shifted) = rest.split_at_mut(unknowns);
        let mut aims = Scratch::new(unknowns + shifted.len());
        let (point, of_rows) = aims.split_at_mut(unknowns);
        point.copy_from_slice(iterate);
        add_scaled(point, -1.0, multiplier);
        of_rows.copy_from_slice(shifted);
        problem.composite.prox(self.length(), of_rows);
        add_scaled(shifted, -1.0, of_rows);
        add_scaled(of_rows, -1.0, shifted);
        self.solve(&mut aims);
        let point = &aims[..unknowns];
        add_scaled(shifted, 1.0, &problem.composite.image(point));
        add_scaled(multiplier, 1.0, point);
        iterate.copy_from_slice(multiplier);
        problem.prox(self.setup.step_size, iterate);
        add_scaled(multiplier, -1.0, iterate);
        Ok(())
    }

    fn properties(&self) -> Properties {
        self.setup.properties_with_rows()
    }
}

impl FineStep for AdmmWithRows<'_> {
    fn length_with_rows(&self) -> usize {
        2 * self.setup.problem.dimension() + self.setup.problem.rows()
    }

    fn multipliers(&self, state: &[f64]) -> Vec<f64> {
        let mut shifted = state[2 * self.setup.problem.dimension()..].to_vec();
        self.setup.problem.composite.to_multipliers(self.length(), &mut shifted);
        shifted
    }

    fn motion(&self, span: usize) -> Motion {
        Motion::Flow(StabilityFunction::IMPLICIT_STEP.repeated(span))
    }
}

/// The prox of a function with this `gradient` and its Lipschitz constant, to rounding, by Nesterov's method.
fn iterative_prox(point: &mut [f64], lipschitz: f64, gradient: impl Fn(&[f64], &mut [f64])) {
    let condition = 1.0 + lipschitz;
    let beta = (condition.sqrt() - 1.0) / (condition.sqrt() + 1.0);
    let (target, mut ahead) = (Scratch::copy_of(point), Scratch::copy_of(point));
    let mut next = Scratch::new(point.len());
    for _ in 0..(40.0 * condition.sqrt()).min(1e6) as usize {
        gradient(&ahead, &mut next);
        for ((next, ahead), target) in next.iter_mut().zip(&*ahead).zip(&*target) {
            *next = ahead - (ahead - target + *next) / condition;
        }
        let moved = distance(&next, &ahead);
        for ((ahead, now), next) in ahead.iter_mut().zip(&mut *point).zip(&*next) {
            (*ahead, *now) = (next + beta * (next - *now), *next);
        }
        if moved.is_nan() || moved <= f64::EPSILON * norm(point) {
            break;
        }
    }
}
