//! The step size of a method on a problem.

use pit_core::Error;

use super::definition::Definition;
use crate::terms::Problem;

/// The step size to use, if the method is stable with it.
pub(crate) fn checked_step_size(
    method: &dyn Definition,
    given: Option<f64>,
    problem: &Problem<'_>,
    lipschitz: f64,
) -> Result<f64, Error> {
    let smoothness = method.smoothness(problem, lipschitz)?;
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
    let limit = method.step_limit();
    if given * lipschitz >= limit * (1.0 - 1e-14) {
        return Err(Error::Invalid(format!(
            "the step size {given} is too large: this method needs less than {}/L = {:e}, where L = {lipschitz:e}",
            (limit * 1e3).round() / 1e3,
            limit / lipschitz
        )));
    }
    Ok(given)
}
