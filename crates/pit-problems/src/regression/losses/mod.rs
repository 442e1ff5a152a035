//! The losses: a file for each, with the function that builds its problem.

mod logistic;
mod squares;

pub use logistic::logistic;
pub use squares::lasso;
