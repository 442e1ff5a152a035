//! The losses: a file for each, with the function that builds its problem.

mod huber;
mod logistic;
mod squares;

pub use huber::huber;
pub use logistic::logistic;
pub use squares::lasso;
pub(super) use {huber::Huber, logistic::Logistic, squares::Squares};
