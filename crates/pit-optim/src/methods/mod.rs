//! Each method as a fine stepper, with the coarse steppers that suit it.

mod admm;
mod gradient;
mod heavy_ball;
mod momentum;
mod nesterov;
mod sgd;

use std::sync::Arc;

pub(crate) use gradient::ProximalGradient;
pub(crate) use momentum::{Accelerated, Rule};
pub(crate) use nesterov::adaptive_fista;
use pit_core::{Settings, StepError, Stepper};

use crate::coarse::Setting;
use crate::{Error, Method, Problem};

/// A method's state is the iterate, followed by whatever else it remembers.
pub(crate) trait Recipe: Stepper {
    /// The state at the start.
    fn lift(&self, start: &[f64]) -> Vec<f64> {
        start.to_vec()
    }

    /// A stepper that stands for `span` steps.
    fn coarse(&self, span: usize) -> Result<Box<dyn Stepper + '_>, StepError>;

    /// Intervals and windows must be a multiple of this many steps.
    fn period(&self) -> usize {
        1
    }

    /// Why cycles over `steps` steps are not worth trying unless the user asks for a hierarchy.
    fn hopeless(&self, _steps: usize) -> Option<&'static str> {
        None
    }

    /// Fills in what the user left open, for a run of `steps` steps.
    fn tune(&self, settings: &mut Settings, steps: usize);
}

pub(crate) fn build<'a>(
    method: Method,
    setting: Arc<Setting<'a>>,
) -> Result<Box<dyn Recipe + 'a>, Error> {
    Ok(match method {
        Method::Gradient => Box::new(gradient::Gradient(setting)),
        Method::Nesterov(momentum) => {
            Box::new(Accelerated::<nesterov::Nesterov>::new(setting, momentum)?)
        }
        Method::HeavyBall(momentum) => {
            Box::new(Accelerated::<heavy_ball::HeavyBall>::new(setting, momentum)?)
        }
        Method::Admm => Box::new(admm::Admm::new(setting)?),
        Method::Sgd(sampling) => Box::new(sgd::Sgd::new(setting, sampling)?),
    })
}

/// The step size to use, if the method is stable with it.
pub(crate) fn step_size(
    method: Method,
    given: Option<f64>,
    problem: &Problem<'_>,
    lipschitz: f64,
) -> Result<f64, Error> {
    let smoothness = match method {
        Method::Sgd(sampling) => sgd::smoothness(problem, sampling, lipschitz)?,
        _ => lipschitz,
    };
    if !(smoothness >= 0.0 && smoothness.is_finite()) || (smoothness > 0.0 && smoothness < 1e-300) {
        return Err(Error::Invalid(format!(
            "the gradient's Lipschitz constant L is {smoothness:e}: check the data for overflow, and rescale it"
        )));
    }
    let Some(given) = given else {
        return Ok(if smoothness > 0.0 { 1.0 / smoothness } else { 1.0 });
    };
    if !(given > 0.0 && given.is_finite()) {
        return Err(Error::Invalid(format!(
            "the step size must be a positive number, not {given}"
        )));
    }
    let limit = match method {
        Method::Nesterov(momentum) if momentum.restart_every.is_none() => {
            momentum.constant.map_or(4.0 / 3.0, |beta| (2.0 + 2.0 * beta) / (1.0 + 2.0 * beta))
        }
        Method::HeavyBall(momentum) => 2.0 * (1.0 + momentum.constant.unwrap_or(0.0)),
        Method::Admm => f64::INFINITY,
        _ => 2.0,
    };
    if given * lipschitz >= limit * (1.0 - 1e-14) {
        return Err(Error::Invalid(format!(
            "the step size {given} is too large: this method needs less than {}/L = {:e}, where L = {lipschitz:e}",
            (limit * 1e3).round() / 1e3,
            limit / lipschitz
        )));
    }
    Ok(given)
}
