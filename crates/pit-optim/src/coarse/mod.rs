//! Coarse steps: each stands for many fine ones.

mod active_set;
mod factory;
mod first_half;
mod implicit;
mod linearised;
mod modal;
mod own;
mod repeated;
mod response;
mod spatial;
mod stability;
mod trusted;

pub(crate) use factory::{CoarseFactory, CoarsePlan};
pub(crate) use first_half::SecondHalf;
pub(crate) use implicit::{Implicit, Scheme};
pub(crate) use linearised::FindMinimiser;
pub(crate) use modal::ModalPlan;
pub(crate) use own::{OwnCoarse, own_coarse};
pub(crate) use repeated::RepeatedChebyshev;
pub(crate) use response::Oscillator;
pub(crate) use spatial::{SpatialPlan, transfer};
pub(crate) use stability::StabilityFunction;
pub(crate) use trusted::Trusted;
