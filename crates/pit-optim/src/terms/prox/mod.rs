//! The proximable terms g and h, and ready-made ones.

mod ball;
mod closures;
mod conic;
mod face;
mod group_l1;
pub(super) mod piece;
mod proximable;
mod separable;
mod sets;
mod simplex;

pub use ball::Ball;
pub use closures::ProxFn;
pub use conic::Conic;
pub(crate) use face::Face;
pub use group_l1::GroupL1;
pub use piece::Piece;
pub(crate) use piece::Segment;
pub use proximable::Proximable;
pub(crate) use proximable::value_near;
pub use separable::{Separable, bounds, l1, obstacle_penalty};
pub use simplex::Simplex;
