//! What stays the same during a window, and bringing it up to date before the window begins.

use super::jacobian::{Jacobian, Point};
use super::length::StepBudget;
use super::probe::{self, RESPONSES};
use crate::linearisation::JacobianProducts;
use crate::propagator::{CountingStepper, InitialValue, Units};
use crate::run::{DenseJacobian, Halt, Past};
use crate::stepper::Stepper;

pub(super) struct Setting<'a> {
    pub(super) fine: &'a dyn Stepper,
    pub(super) initial: &'a InitialValue<'a>,
    pub(super) units: Units,
    pub(super) budget: StepBudget,
    /// The step's own, unless they have proved wrong.
    pub(super) products: Option<&'a dyn JacobianProducts>,
    /// The probe's, as a share of each value's scale.
    pub(super) amplitude: f64,
}

impl Setting<'_> {
    /// The Jacobian at this `point`, to be used for so many `periods`.
    pub(super) fn jacobian<'a>(&'a self, point: &'a Point, periods: usize) -> Jacobian<'a> {
        Jacobian::at(point, (&self.units, self.products), (self.budget.noise, periods))
    }

    fn start(&self, stepper: &mut CountingStepper<'_>) -> Result<Point, Halt> {
        Point::new(stepper, self.initial.state.to_vec(), self.initial.index)
    }

    /// Takes up the step's own products, for steps of about this `length`. False if they have just proved wrong.
    pub(super) fn try_products(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        length: usize,
    ) -> Result<bool, Halt> {
        self.products = self.fine.jacobian_products().filter(|_| stepper.properties.period == 1);
        if self.products.is_none() || stepper.properties.trusted {
            return Ok(true);
        }
        let point = self.start(stepper)?;
        let are_right = self.jacobian(&point, length).matches_step(stepper)?;
        self.products = self.products.filter(|_| are_right);
        Ok(are_right)
    }

    /// Renews the probe, its responses and a dense Jacobian, as far as steps of about this `length` need that.
    pub(super) fn renew_probe(
        &mut self,
        stepper: &mut CountingStepper<'_>,
        past: &mut Past,
        length: usize,
    ) -> Result<(), Halt> {
        let initial = self.initial;
        probe::renew(past, initial, &self.units, &self.budget);
        self.amplitude = self.units.norm(&past.probe) / (past.probe.len() as f64).sqrt();
        // Samples are compared with an interpolated response.
        let has_samples = initial.resolution.is_some_and(|resolution| 2 * length > resolution);
        if has_samples && past.responses.len() == 0 {
            for &node in past.states.times[..RESPONSES - 1].iter().rev() {
                let state = past.states.value(past.states.len(), node - 1);
                let point = Point::new(stepper, state, initial.index_at(node - 1, stepper))?;
                let response = probe::response(stepper, &past.probe, &point)?;
                past.responses.push(node - 1, response, RESPONSES);
            }
        }
        if past.jacobian.is_none()
            && stepper.cost_model.keeps_jacobian(self.budget.steps_per_radian, 0)
        {
            let point = self.start(stepper)?;
            let response = probe::response(stepper, &past.probe, &point)?;
            let columns = self.jacobian(&point, length).columns(stepper)?;
            past.jacobian =
                Some(DenseJacobian { time: initial.elapsed, columns, response, trend: None });
        }
        Ok(())
    }
}
