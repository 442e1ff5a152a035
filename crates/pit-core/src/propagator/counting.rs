//! Calling the step for a propagator, and counting what that costs.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::checkpoint::State;
use crate::control::{Control, ControlExt};
use crate::observer::Event;
use crate::ranks::Alone;
use crate::resolvent::Solve;
use crate::resumable::run_resumable;
use crate::route::CostModel;
use crate::run::{Context, Halt, Operator};
use crate::stepper::{Properties, Stepper};
use crate::support::add_scaled;

/// The work of an attempt so far.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) steps: usize,
    pub(crate) solves: usize,
    /// All that it has cost, in steps of the loop.
    pub(crate) cost: f64,
}

/// A computation's state, with the work that has led to it.
#[derive(Clone, Serialize, Deserialize)]
struct Counted<S> {
    state: S,
    tally: Tally,
}

pub(crate) struct CountingStepper<'a> {
    context: &'a Context<'a>,
    control: Control<'a>,
    operator: Operator<'a>,
    pub(crate) fine: &'a dyn Stepper,
    pub(crate) properties: Properties,
    pub(crate) cost_model: CostModel,
    pub(crate) tally: Tally,
    /// The periods that the observer has been told of.
    announced: usize,
}

impl<'a> CountingStepper<'a> {
    pub(super) fn new(
        context: &'a Context<'a>,
        control: Control<'a>,
        fine: &'a dyn Stepper,
        cost_model: CostModel,
    ) -> Self {
        let mut properties = fine.properties();
        properties.period = properties.period.max(1);
        let (operator, tally) = (Operator::silent(fine), Tally::default());
        Self { context, control, operator, fine, properties, cost_model, tally, announced: 0 }
    }

    /// Takes a period from each of the `states`, all at this `index`.
    pub(crate) fn step(&mut self, index: usize, states: &mut [f64]) -> Result<(), Halt> {
        self.steps(index, states, 1)
    }

    /// Takes so many `periods` from each.
    pub(crate) fn steps(
        &mut self,
        index: usize,
        states: &mut [f64],
        periods: usize,
    ) -> Result<(), Halt> {
        self.context.advance(&self.operator, states, (index, 0), periods * self.properties.period);
        self.context.agree(&Alone)?;
        let count = states.len() / self.context.dimension;
        self.tally.steps += count * periods * self.properties.period;
        self.tally.cost += periods as f64 * self.cost_model.of_batch(count);
        self.poll()
    }

    /// What a period adds to `state`.
    pub(crate) fn change(&mut self, index: usize, state: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut change = state.to_vec();
        self.step(index, &mut change)?;
        add_scaled(&mut change, -1.0, state);
        Ok(change)
    }

    /// Takes so many single `steps` of each, for the loop.
    pub(super) fn advance(
        &mut self,
        index: usize,
        states: &mut [f64],
        steps: usize,
    ) -> Result<(), Halt> {
        self.context.advance(&self.operator, states, (index, 0), steps);
        self.context.agree(&Alone)?;
        self.tally.steps += steps * (states.len() / self.context.dimension);
        Ok(())
    }

    /// A period of each, at its own index.
    pub(crate) fn step_each(&mut self, indices: &[usize], states: &mut [f64]) -> Result<(), Halt> {
        if self.properties.autonomous {
            return self.step(indices[0], states);
        }
        let outcome = self.fine.step_each(indices, states);
        self.poll()?;
        outcome.map_err(Halt::FineFailed)?;
        self.count(indices.len())
    }

    /// Books a period of so many `states` that was taken in some other way.
    pub(crate) fn count(&mut self, states: usize) -> Result<(), Halt> {
        self.tally.steps += states * self.properties.period;
        self.tally.cost += self.cost_model.of_batch(states);
        self.poll()
    }

    /// Solves for one `vector`.
    pub(crate) fn solve(&mut self, solve: &Solve<'_>, vector: &mut [f64]) -> Result<(), Halt> {
        solve(vector);
        self.tally.solves += 1;
        self.poll()
    }

    /// Has the driver run a long part of the attempt, as [`run_resumable`] does.
    pub(crate) fn run<S: State, T: State>(
        &mut self,
        name: &str,
        state: S,
        advance: impl FnMut(&mut S, &mut Self) -> Result<ControlFlow<T>, Halt>,
    ) -> Result<(S, T), Halt> {
        self.try_run(name, state, advance)
    }

    /// The same for a part that can fail in other ways too.
    pub(crate) fn try_run<S: State, T: State, E: From<Halt>>(
        &mut self,
        name: &str,
        state: S,
        mut advance: impl FnMut(&mut S, &mut Self) -> Result<ControlFlow<T>, E>,
    ) -> Result<(S, T), E> {
        let counted = Counted { state, tally: self.tally };
        let ended = run_resumable(self.control, name, counted, |counted| {
            self.tally = counted.tally;
            advance(&mut counted.state, self).inspect(|_| counted.tally = self.tally)
        })?;
        let (counted, result) = ended.ok_or(Halt::Interrupted)?;
        self.tally = counted.tally;
        Ok((counted.state, result))
    }

    pub(crate) fn poll(&self) -> Result<(), Halt> {
        if self.control.is_interrupted() { Err(Halt::Interrupted) } else { Ok(()) }
    }

    /// Tells the observer that the attempt has come as far as so many `periods`.
    pub(crate) fn announce(&mut self, periods: usize) {
        if periods > self.announced {
            let steps = (periods - self.announced) * self.properties.period;
            self.control.emit(&Event::Advanced { steps });
            self.announced = periods;
        }
    }
}
