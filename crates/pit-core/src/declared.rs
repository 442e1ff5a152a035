//! Saying what is known about a closure.

use crate::error::StepError;
use crate::kinks::{EventFunctions, PiecewiseAffine};
use crate::resolvent::{Resolvent, Solve};
use crate::stepper::{Batch, Properties, Stepper};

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

    /// Gives an affine step `u ↦ u + Ju + c` its [`Resolvent`]. `factor(shift)` returns a closure that replaces r by
    /// the solution of `(I − shift · J) x = r`, or `None` if it cannot.
    ///
    /// ```
    /// use pit_core::{Declared, Solver};
    ///
    /// let step = Declared::affine(|_: usize, u: &mut [f64]| u[0] += 1e-6 * (1.0 - u[0]))
    ///     .with_resolvent(|shift| Some(move |r: &mut [f64]| r[0] /= 1.0 + 1e-6 * shift));
    /// let report = Solver::new(&step).solve(&[0.0], 1_000_000)?;
    /// assert!(report.fine_steps + report.coarse_steps < 100);
    /// # Ok::<(), pit_core::Error>(())
    /// ```
    pub fn with_resolvent<'a, G: Fn(&mut [f64]) + 'a>(
        self,
        factor: impl Fn(f64) -> Option<G> + Sync + 'a,
    ) -> Declared<impl Stepper + 'a>
    where
        S: 'a,
    {
        let factor = Box::new(move |shift| factor(shift).map(|solve| Box::new(solve) as Solve<'a>));
        Declared { step: WithResolvent { step: self.step, factor }, properties: self.properties }
    }

    /// Changes other [`Properties`].
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Properties)) -> Self {
        change(&mut self.properties);
        self
    }
}

/// The three ways to step, for a wrapper that leaves them to its field `step`.
macro_rules! forward_steps {
    () => {
        fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
            self.step.step(index, state)
        }

        fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
            self.step.advance(batch)
        }

        fn step_each(&self, indices: &[usize], states: &mut [f64]) -> Result<(), StepError> {
            self.step.step_each(indices, states)
        }
    };
}
pub(crate) use forward_steps;

impl<S: Stepper> Stepper for Declared<S> {
    forward_steps!();

    fn properties(&self) -> Properties {
        self.properties
    }

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        self.step.resolvent()
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.step.piecewise_affine()
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        self.step.event_functions()
    }
}

/// A step with the closure that [`Declared::with_resolvent`] has given it.
struct WithResolvent<'a, S> {
    step: S,
    factor: Box<dyn Fn(f64) -> Option<Solve<'a>> + Sync + 'a>,
}

impl<S: Stepper> Stepper for WithResolvent<'_, S> {
    forward_steps!();

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        Some(self)
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.step.piecewise_affine()
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        self.step.event_functions()
    }
}

impl<S: Sync> Resolvent for WithResolvent<'_, S> {
    fn factor(&self, _index: usize, state: &[f64], shift: f64) -> Option<Solve<'_>> {
        let (solve, dimension) = ((self.factor)(shift)?, state.len());
        Some(Box::new(move |vectors| vectors.chunks_exact_mut(dimension).for_each(&solve)))
    }
}
