//! What a user gives for derivatives: the step's transposed derivative, and the function to differentiate.

use std::ops::Range;

use crate::error::StepError;
use crate::stepper::StepOutcome;

/// The transposed derivative of a step Φ(u, p), for an [`AdjointSolver`](crate::AdjointSolver).
/// A closure `|index, state, costate, by_parameters|` is one.
///
/// What is declared of the step must hold for all values of its parameters p.
pub trait Adjoint: Sync {
    /// For the step from `state` at this `index`, with the `costate` λ: adds `(∂Φ/∂p)ᵀλ` to `by_parameters`, and
    /// replaces λ by `(∂Φ/∂u)ᵀλ`.
    fn pull_back(
        &self,
        index: usize,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError>;

    /// The same for each of the `indices`, with the vectors of each kind one after another. Collocation calls
    /// it; override it to use lanes.
    fn pull_back_each(
        &self,
        indices: &[usize],
        states: &[f64],
        costates: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        let (n, count) = (states.len() / indices.len(), by_parameters.len() / indices.len());
        for (lane, (&index, costate)) in indices.iter().zip(costates.chunks_mut(n)).enumerate() {
            self.pull_back(
                index,
                &states[lane * n..][..n],
                costate,
                &mut by_parameters[lane * count..][..count],
            )?;
        }
        Ok(())
    }

    /// Lets the derivative follow the step's [`Resolvent`](crate::Resolvent) and its kinks, which it otherwise leaves
    /// unused. It claims that the step's Jacobian is symmetric, and that its parameters act alike at every index.
    fn affine_pieces(&self) -> Option<&dyn AffinePieces> {
        None
    }

    /// Takes whole stretches of the loop. That pays for a step so cheap that a call for each would take most of the time.
    fn replay(&self) -> Option<&dyn Replay> {
        None
    }
}

impl<F, R> Adjoint for F
where
    F: Fn(usize, &[f64], &mut [f64], &mut [f64]) -> R + Sync,
    R: StepOutcome,
{
    fn pull_back(
        &self,
        index: usize,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError> {
        self(index, state, costate, by_parameters).into_result()
    }
}

/// Many steps that do not depend on their index, forward and back.
pub trait Replay {
    /// Fills the `record`, in a form of its own. That has room for `start`, and for one state after each step.
    fn record(&self, start: &[f64], record: &mut [f64]);

    /// As [`Adjoint::pull_back`], for these `steps` of a record, from the last to the first.
    fn pull_back_along(
        &self,
        record: &[f64],
        steps: Range<usize>,
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError>;
}

/// The pieces on which a step is affine, if it has any.
pub trait AffinePieces {
    /// The one that `state` lies in, continued beyond its kinks. It leaves the values that are held as they are.
    fn around(&self, state: &[f64]) -> Box<dyn AffineMap + '_>;
}

/// An affine map with parameters. All states are in its [`order`](Self::order).
pub trait AffineMap {
    /// The coordinate that each place holds, if they are reordered.
    fn order(&self) -> Option<&[u32]> {
        None
    }

    /// Writes the image of a state.
    fn apply(&mut self, from: &[f64], to: &mut [f64]) -> Result<(), StepError>;

    /// As [`Adjoint::pull_back`].
    fn pull_back(
        &mut self,
        state: &[f64],
        costate: &mut [f64],
        by_parameters: &mut [f64],
    ) -> Result<(), StepError>;
}

type LastTerm<'a> = Box<dyn Fn(&[f64], &mut [f64]) -> f64 + Sync + 'a>;
type Term<'a> = Box<dyn Fn(usize, &[f64], &mut [f64], &mut [f64]) -> f64 + Sync + 'a>;

/// A function of the trajectory: a term for the last iterate, and a sum over all. The default is zero.
#[derive(Default)]
pub struct Loss<'a> {
    pub(crate) last: Option<LastTerm<'a>>,
    pub(crate) each: Option<Term<'a>>,
    pub(crate) is_smooth: bool,
}

impl<'a> Loss<'a> {
    /// Sets the term of the last iterate. `term(state, by_state)` returns its value, and adds its derivative.
    #[must_use]
    pub fn last(self, term: impl Fn(&[f64], &mut [f64]) -> f64 + Sync + 'a) -> Self {
        Self { last: Some(Box::new(term)), ..self }
    }

    /// Sets the term of each iterate, the start and the last included. `term(index, state, by_state,
    /// by_parameters)` returns its value, and adds its derivatives. Like a step, it is called often and out of order.
    #[must_use]
    pub fn each(
        self,
        term: impl Fn(usize, &[f64], &mut [f64], &mut [f64]) -> f64 + Sync + 'a,
    ) -> Self {
        Self { each: Some(Box::new(term)), ..self }
    }

    /// Declares the term of [`each`](Self::each) iterate a smooth function of the state and of the index. Otherwise
    /// no leap or collocation may pass over an iterate.
    #[must_use]
    pub fn smooth(self) -> Self {
        Self { is_smooth: true, ..self }
    }
}
