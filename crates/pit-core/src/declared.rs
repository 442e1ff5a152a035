//! Saying what is known about a closure.

use crate::error::StepError;
use crate::stepper::{Batch, Properties, Stepper};
use crate::structure::StepStructure;

/// A step together with facts about it, which open the faster routes.
///
/// ```
/// use pit_core::{Declared, Route, Solver};
///
/// let step = Declared::affine(|_: usize, u: &mut [f64]| u[0] += 1e-6 * (1.0 - u[0]));
/// let report = Solver::new(&step).solve(&[0.0], 1_000_000)?;
/// assert!(report.route == Route::Leap && report.fine_steps < 20_000);
/// assert!((report.state[0] - (1.0 - (1.0 - 1e-6_f64).powi(1_000_000))).abs() < 1e-8);
/// # Ok::<(), pit_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Declared<S> {
    step: S,
    properties: Properties,
}

impl<S: Stepper> Declared<S> {
    /// The step is `u ↦ Bu + c`, the same at every index, and B's eigenvalues are real.
    pub fn affine(step: S) -> Self {
        Self {
            properties: Properties { affine: true, autonomous: true, ..step.properties() },
            step,
        }
    }

    /// The step is a smooth function of the state and of the index; see [`Properties::smooth`].
    pub fn smooth(step: S) -> Self {
        Self { properties: Properties { smooth: true, ..step.properties() }, step }
    }

    /// Changes other [`Properties`].
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Properties)) -> Self {
        change(&mut self.properties);
        self
    }
}

impl<S: Stepper> Stepper for Declared<S> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.step.step(index, state)
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        self.step.advance(batch)
    }

    fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
        self.step.step_each(indices, states)
    }

    fn properties(&self) -> Properties {
        self.properties
    }

    fn structure(&self) -> Option<&dyn StepStructure> {
        self.step.structure()
    }
}
