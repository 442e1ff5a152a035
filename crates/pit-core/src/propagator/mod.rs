//! A propagator advances a state by many steps for the cost of a few, and estimates its error. Leaps, collocation
//! and the multistep method are propagators. One controller chooses the length of their attempts, follows their
//! errors, and backs off to the loop where they do not pay.

mod accuracy;
mod attempt;
mod carry;
mod controller;
mod counting;
mod definition;
mod krylov;
mod noise;
mod series;
mod units;

pub(crate) use accuracy::{UNCERTAINTY, is_accurate, rounding_obstacle};
pub(crate) use attempt::{AcceptedStep, Attempt, Carried, Failure, InitialValue, Propagator};
pub(crate) use carry::CURVATURE_SHARE;
pub(crate) use controller::follow;
pub(crate) use counting::CountingStepper;
pub(crate) use definition::Definition;
pub(crate) use krylov::{KrylovGoal, Product, Projection, Reach, krylov_leap};
pub(crate) use noise::{
    NOISE_LINE, ROUNDINGS, deviation_along, is_noisy, measured_noise, noise_margin,
};
pub(crate) use series::{ChebyshevSeries, usable_spread};
pub(crate) use units::Units;
