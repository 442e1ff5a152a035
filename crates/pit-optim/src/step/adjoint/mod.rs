//! The transposed derivative of the proximal gradient step.
//!
//! With `z = u − s∇f(u)`, the step moves an unknown to `z − s · slope`, or holds it at a bound or a kink. So the
//! costate loses its held part, and is then multiplied by `I − sH`, which is symmetric.

mod face;
mod parts;
mod prox;
mod step;

pub(crate) use prox::PARAMETERS;
pub(crate) use step::StepAdjoint;
