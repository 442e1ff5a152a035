//! The coarse step of a method on a problem with a term h.
//!
//! The unknowns and the multipliers swing about each other, and a Chebyshev step would amplify that. But curvature damps
//! the swings within a few steps, and the slow modes only diffuse. So the Chebyshev step is taken on a few steps at once.

use pit_core::{Batch, Chebyshev, Properties, StepError, Stepper};

/// With four, the cycles diverge on a portfolio.
const REPEATS: usize = 8;
/// What is left of a swing after those steps can have either sign.
const SPREAD: f64 = 1.3;

struct Repeated<'a> {
    fine: &'a dyn Stepper,
    times: usize,
}

impl Stepper for Repeated<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.fine.advance(Batch::single(state, index, self.times))
    }

    fn properties(&self) -> Properties {
        let mut properties = Properties::default();
        (properties.autonomous, properties.spread) = (true, SPREAD);
        properties
    }
}

pub(crate) struct RepeatedChebyshev<'a> {
    repeated: Repeated<'a>,
    span: usize,
}

impl<'a> RepeatedChebyshev<'a> {
    /// It stands for `span` steps of `fine`.
    pub(crate) fn new(fine: &'a dyn Stepper, span: usize) -> Self {
        Self { repeated: Repeated { fine, times: REPEATS.min(span) }, span }
    }

    fn chebyshev(&self) -> Chebyshev<'_> {
        Chebyshev::with_length(
            &self.repeated,
            self.span,
            self.span as f64 / self.repeated.times as f64,
        )
    }
}

impl Stepper for RepeatedChebyshev<'_> {
    fn step(&self, index: usize, state: &mut [f64]) -> Result<(), StepError> {
        self.chebyshev().step(index, state)
    }

    fn properties(&self) -> Properties {
        let mut properties = self.chebyshev().properties();
        properties.fine_calls *= self.repeated.times;
        properties
    }
}
