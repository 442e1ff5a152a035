//! Lets a step on the iterate serve a method whose state has a second half.

use pit_core::support::Scratch;
use pit_core::{Batch, Properties, StepError, Stepper};

/// What the second half becomes.
#[derive(Clone, Copy)]
pub(crate) enum SecondHalf {
    /// The new iterate: no velocity.
    Same,
    /// Zero: no multiplier.
    Zero,
}

pub(super) struct FirstHalf<'a> {
    inner: Box<dyn Stepper + 'a>,
    second: SecondHalf,
}

impl<'a> FirstHalf<'a> {
    pub(super) fn new(inner: Box<dyn Stepper + 'a>, second: SecondHalf) -> Self {
        Self { inner, second }
    }
}

impl Stepper for FirstHalf<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.advance(Batch::single(state, index, 1))
    }

    fn advance(&self, batch: Batch<'_>) -> Result<(), StepError> {
        let n = batch.dimension / 2;
        let mut iterates = Scratch::new(batch.states.len() / 2);
        for (iterate, state) in iterates.chunks_exact_mut(n).zip(batch.states.chunks_exact(2 * n)) {
            iterate.copy_from_slice(&state[..n]);
        }
        self.inner.advance(Batch::new(&mut iterates, n, batch.steps))?;
        for (iterate, state) in iterates.chunks_exact(n).zip(batch.states.chunks_exact_mut(2 * n)) {
            state[..n].copy_from_slice(iterate);
            match self.second {
                SecondHalf::Same => state[n..].copy_from_slice(iterate),
                SecondHalf::Zero => state[n..].fill(0.0),
            }
        }
        Ok(())
    }

    fn properties(&self) -> Properties {
        self.inner.properties()
    }
}
