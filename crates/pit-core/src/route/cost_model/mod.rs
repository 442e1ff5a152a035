//! What the propagators cost, with every figure that steers the choice between them. Costs are in steps of the loop,
//! and work in multiplications of a sparse matrix product. A figure with no derivation is a rough count of that work.
//! None can make a result wrong, and `cargo xtask bench --only iterate` times the routes that they lead to.

mod definition;
mod krylov;
mod leaps;
mod multistep;
mod radau;

pub(crate) use definition::{CostModel, LEAST_GAIN};
pub(crate) use multistep::MULTISTEP_STATES;
pub(crate) use radau::Correction;
