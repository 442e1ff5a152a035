//! A coarse step made of fine ones: a damped first-order Runge–Kutta–Chebyshev step (van der Houwen
//! and Sommeijer, ZAMM 60, 1980) on `u' = Φ(u) − u`.

use crate::error::{FailedStep, StepError};
use crate::stepper::{Batch, Properties, Stepper};
use crate::support::Scratch;

/// Stands for `span` fine steps at the cost of about `√(span × spread)` of them.
///
/// It suits steps whose Jacobian has real eigenvalues; see [`Properties::spread`].
pub struct Chebyshev<'a> {
    fine: &'a dyn Stepper,
    span: usize,
    stages: Vec<Stage>,
}

/// `next = current · Y + previous · Y_before + slope · (Φ(Y) − Y)`, where the first two sum to 1.
struct Stage {
    previous: f64,
    slope: f64,
}

impl Stage {
    /// Moves `now` and `before` on, where the fine step has led from `now` to `stepped`.
    fn combine(&self, now: &mut [f64], before: &mut [f64], stepped: &[f64]) {
        for ((now, before), stepped) in now.iter_mut().zip(before).zip(stepped) {
            let next = *now + self.previous * (*before - *now) + self.slope * (stepped - *now);
            (*before, *now) = (*now, next);
        }
    }
}

/// The stage with this `number` of a `step` whose fine step is the same at every index, for a caller that
/// must look up in between. There are as many as it makes calls, and `before` begins as a copy of `now`.
pub fn take_stage(
    step: &Chebyshev<'_>,
    number: usize,
    now: &mut [f64],
    before: &mut [f64],
) -> Result<(), StepError> {
    let mut stepped = Scratch::copy_of(now);
    step.fine.advance(Batch::single(&mut stepped, 0, 1))?;
    step.stages[number].combine(now, before, &stepped);
    Ok(())
}

impl<'a> Chebyshev<'a> {
    /// The step with the fewest stages that is stable over `span` fine steps.
    pub fn new(fine: &'a dyn Stepper, span: usize) -> Self {
        Self::with_length(fine, span, span as f64)
    }

    /// As [`new`](Self::new), but as far as `length` steps of `fine` go, for a level whose own
    /// fine step is another one.
    pub fn with_length(fine: &'a dyn Stepper, span: usize, length: f64) -> Self {
        let reach = length * fine.properties().spread;
        // T_q(cosh θ) = cosh qθ gives the polynomials at w₀ = cosh θ in closed form.
        let shape = |stages: f64| {
            let theta = 2.0 * (1.0 / stages).asinh();
            (theta, theta.sinh() / (stages * (stages * theta).tanh()))
        };
        let stable = |&count: &usize| {
            let (theta, w1) = shape(count as f64);
            (1.0 + theta.cosh()) / w1 >= reach
        };
        let count = ((0.9 * reach.sqrt()) as usize..usize::MAX).filter(|&q| q > 0).find(stable);
        let count = count.unwrap_or(1);
        let (theta, w1) = shape(count as f64);
        let polynomial = |degree: usize| (degree as f64 * theta).cosh();
        let stage = |degree: usize| match degree {
            1 => Stage { previous: 0.0, slope: length * w1 / polynomial(1) },
            _ => Stage {
                previous: -polynomial(degree - 2) / polynomial(degree),
                slope: 2.0 * length * w1 * polynomial(degree - 1) / polynomial(degree),
            },
        };
        Self { fine, span, stages: (1..=count).map(stage).collect() }
    }
}

impl Stepper for Chebyshev<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let mut before = Scratch::copy_of(batch.states);
        let mut stepped = Scratch::new(batch.states.len());
        let count = batch.states.len() / batch.dimension;
        for step in 0..batch.steps {
            let midpoint = batch.first + step * batch.stride + self.span / 2;
            for (number, stage) in self.stages.iter().enumerate() {
                stepped.copy_from_slice(batch.states);
                let fine_batch = Batch::new(&mut stepped, batch.dimension, 1);
                if let Err(mut error) = self.fine.advance(fine_batch.at(midpoint, batch.spacing)) {
                    if let Some(failed) = error.downcast_mut::<FailedStep>() {
                        failed.calls += (step * self.stages.len() + number) * count;
                    }
                    return Err(error);
                }
                stage.combine(batch.states, &mut before, &stepped);
            }
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        let Properties { lanes, affine, autonomous, workers, dissipative, .. } =
            self.fine.properties();
        Properties {
            lanes,
            affine,
            autonomous,
            workers,
            // It would damp a slow oscillation, but a dissipative step has none.
            trusted: dissipative,
            fine_calls: self.stages.len(),
            ..Properties::default()
        }
    }
}
