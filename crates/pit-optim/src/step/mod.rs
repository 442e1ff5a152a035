//! What the steps of all methods are made of.

mod adjoint;
mod descent;
mod factors;
mod gradient;
mod model;
mod momentum;
mod setup;
mod structure;

pub(crate) use adjoint::{PARAMETERS, StepAdjoint};
pub(crate) use descent::{Block, Descent};
pub(crate) use factors::{CurvatureCache, FactorLimit, ShiftedFactor};
pub(crate) use gradient::ProximalGradient;
pub(crate) use model::QuadraticModel;
pub use momentum::Momentum;
pub(crate) use momentum::MomentumRule;
pub(crate) use setup::Setup;
pub(crate) use structure::GradientStructure;
