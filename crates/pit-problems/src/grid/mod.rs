//! Problems on uniform grids with zero boundary values.

mod laplace;
mod minimal_surface;
mod multigrid;
mod obstacle;
mod product;
mod sine;
mod solve;
mod stencil;
mod transfer;
mod uniform;

pub use laplace::Laplace;
pub use obstacle::{Obstacle, ObstacleForm};
pub use uniform::Grid;
