//! What a user asks of a run on its way: earlier iterates, or a function's values there, and the first index at which a
//! condition holds. Each route hands over the pieces that it has covered, with their dense output, and the condition is
//! located on that by bisection (Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, 1993, section II.6).

mod outputs;
mod piece;
mod queries;
mod scan;

pub(crate) use outputs::Outputs;
pub(crate) use piece::Piece;
pub(crate) use queries::{Queries, TestSpacing, Wanted};
pub(crate) use scan::Monitor;
