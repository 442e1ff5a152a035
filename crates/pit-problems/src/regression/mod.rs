//! Linear models: a loss on each row, with l1, l2 and an intercept.

mod balance;
mod build;
mod coordinates;
mod design;
mod form;
mod hessian;
mod kernel;
mod loss;
mod losses;
mod multinomial;
pub(crate) mod operator;
mod refit;
mod rows;
mod separation;
mod term;

pub use build::Penalties;
pub use losses::{huber, lasso, logistic};
pub use multinomial::multinomial;
