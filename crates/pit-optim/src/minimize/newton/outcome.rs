//! How a run of Newton's method ends.

use super::local::LocalModel;

pub(crate) const UNBOUNDED: &str =
    "the objective is unbounded below: it falls for ever along a direction with no curvature";
pub(crate) const INDEFINITE: &str = "the matrix is indefinite, so the objective is unbounded below along a direction of negative curvature";

pub(crate) enum Outcome<'a> {
    /// A minimiser, and the problem at the point before, which is as good to all intents.
    Converged(Vec<f64>, LocalModel<'a>),
    /// The budget ran out, or no lower point was found.
    Unfinished(Vec<f64>),
    /// There is no minimiser, for this reason, which showed at this point.
    Unbounded(String, Vec<f64>),
}
