//! Saying what is known about a closure.

use crate::error::StepError;
use crate::kinks::{EventFunctions, PiecewiseAffine};
use crate::linearisation::JacobianProducts;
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
    /// The step is `u ↦ Bu + c`, the same at every index.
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
    /// the solution of `(I − shift · J) x = r`, or `None` if it cannot. For a smooth step it is a preconditioner, so J
    /// need only be the stiff part of the Jacobian less the identity.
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
        let step = Extended { step: self.step, factor: Some(Factor(factor)), products: None };
        Declared { step, properties: self.properties }
    }

    /// Gives a smooth step its [`JacobianProducts`].
    ///
    /// ```
    /// use pit_core::{Declared, Solver};
    ///
    /// let step = Declared::smooth(|_: usize, u: &mut [f64]| u.iter_mut().for_each(|u| *u += 1e-5 * u.cos()))
    ///     .with_jacobian_products(|_, u, vector, product| {
    ///         for at in 0..u.len() {
    ///             product[at] = (1.0 - 1e-5 * u[at].sin()) * vector[at];
    ///         }
    ///     });
    /// let report = Solver::new(&step).solve(&[0.5; 1000], 100_000)?;
    /// assert!(report.coarse_steps > 0 && report.notes.is_empty());
    /// # Ok::<(), pit_core::Error>(())
    /// ```
    pub fn with_jacobian_products<'a>(
        self,
        apply: impl Fn(usize, &[f64], &[f64], &mut [f64]) + Sync + 'a,
    ) -> Declared<impl Stepper + 'a>
    where
        S: 'a,
    {
        let step = Extended { step: self.step, factor: None, products: Some(Box::new(apply)) };
        Declared { step, properties: self.properties }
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

/// The same for what a step may offer beside stepping.
macro_rules! forward_structure {
    () => {
        fn jacobian_products(&self) -> Option<&dyn JacobianProducts> {
            self.step.jacobian_products()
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
    };
}
pub(crate) use forward_structure;

impl<S: Stepper> Stepper for Declared<S> {
    forward_steps!();

    fn properties(&self) -> Properties {
        self.properties
    }

    fn take_fine_calls(&self) -> Option<u64> {
        self.step.take_fine_calls()
    }

    forward_structure!();
}

/// A step with the closures that it was given.
struct Extended<'a, S> {
    step: S,
    factor: Option<Factor<'a>>,
    products: Option<Box<dyn JacobianProducts + 'a>>,
}

struct Factor<'a>(Box<dyn Fn(f64) -> Option<Solve<'a>> + Sync + 'a>);

impl<S: Stepper> Stepper for Extended<'_, S> {
    forward_steps!();

    fn jacobian_products(&self) -> Option<&dyn JacobianProducts> {
        self.products.as_deref().or_else(|| self.step.jacobian_products())
    }

    fn resolvent(&self) -> Option<&dyn Resolvent> {
        self.factor.as_ref().map(|factor| factor as _).or_else(|| self.step.resolvent())
    }

    fn piecewise_affine(&self) -> Option<&dyn PiecewiseAffine> {
        self.step.piecewise_affine()
    }

    fn event_functions(&self) -> Option<&dyn EventFunctions> {
        self.step.event_functions()
    }
}

impl Resolvent for Factor<'_> {
    fn factor(&self, _index: usize, state: &[f64], shift: f64) -> Option<Solve<'_>> {
        let (solve, dimension) = ((self.0)(shift)?, state.len());
        Some(Box::new(move |vectors| vectors.chunks_exact_mut(dimension).for_each(&solve)))
    }
}
