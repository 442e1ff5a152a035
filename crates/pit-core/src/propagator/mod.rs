//! A propagator advances a state by many steps for the cost of a few, and estimates its error. Leaps and collocation
//! are propagators. One controller chooses the length of their attempts, follows their errors, and backs off to the loop
//! where they do not pay.

mod accuracy;
mod attempt;
mod carry;
mod controller;
mod counting;
mod definition;
mod series;

pub(crate) use accuracy::{UNCERTAINTY, is_accurate};
pub(crate) use attempt::{AcceptedStep, Attempt, Failure, InitialValue, Propagator};
pub(crate) use carry::ROUNDINGS;
pub(crate) use controller::follow;
pub(crate) use counting::CountingStepper;
pub(crate) use definition::Definition;
pub(crate) use series::{ChebyshevSeries, usable_spread};
