//! Calling the step for a shortcut, and counting what that costs.

use crate::control::{Control, ControlExt};
use crate::observer::Event;
use crate::ranks::Alone;
use crate::route::Prices;
use crate::run::{Context, Halt, Operator, Work};
use crate::stepper::{Properties, Stepper};

pub(crate) struct Meter<'a> {
    context: &'a Context<'a>,
    control: Control<'a>,
    operator: Operator<'a>,
    pub(crate) fine: &'a dyn Stepper,
    pub(crate) facts: Properties,
    pub(crate) prices: Prices,
    /// Steps, and solves as coarse steps.
    pub(crate) work: Work,
    /// All that the attempt has cost, in steps of the loop.
    pub(crate) cost: f64,
    /// The periods that the observer has been told of.
    announced: usize,
}

impl<'a> Meter<'a> {
    pub(super) fn new(
        context: &'a Context<'a>,
        control: Control<'a>,
        fine: &'a dyn Stepper,
        prices: Prices,
    ) -> Self {
        let mut facts = fine.properties();
        facts.period = facts.period.max(1);
        let (operator, work) = (Operator::silent(fine), Work::default());
        Self { context, control, operator, fine, facts, prices, work, cost: 0.0, announced: 0 }
    }

    /// Takes a period from each of the `states`, all at this `index`.
    pub(crate) fn step(&mut self, index: usize, states: &mut [f64]) -> Result<(), Halt> {
        self.context.advance(&self.operator, states, (index, 0), self.facts.period);
        self.context.agree(&Alone)?;
        self.count(states.len() / self.context.dimension)
    }

    /// The same, each at its own index.
    pub(crate) fn step_each(&mut self, indices: &[usize], states: &mut [f64]) -> Result<(), Halt> {
        if self.facts.autonomous {
            return self.step(indices[0], states);
        }
        self.fine.step_each(indices, states).map_err(Halt::FineFailed)?;
        self.count(indices.len())
    }

    /// Books a period of so many `states` that was taken in some other way.
    pub(crate) fn count(&mut self, states: usize) -> Result<(), Halt> {
        self.work.fine += (states * self.facts.period) as u64;
        self.cost += self.prices.of_batch(states);
        self.poll()
    }

    pub(crate) fn poll(&self) -> Result<(), Halt> {
        if self.control.is_interrupted() { Err(Halt::Interrupted) } else { Ok(()) }
    }

    /// Tells the observer that the attempt has come as far as so many `periods`.
    pub(crate) fn announce(&mut self, periods: usize) {
        if periods > self.announced {
            let steps = (periods - self.announced) * self.facts.period;
            self.control.emit(&Event::Advanced { steps });
            self.announced = periods;
        }
    }
}
