//! How a run of Newton's method ends.

use crate::certificate::{LocalModel, Proof};

pub(crate) enum Outcome<'a> {
    /// A minimiser, and the problem at the point before, which is as good to all intents.
    Converged(Vec<f64>, Box<LocalModel<'a>>, Proof),
    /// The budget ran out, or no lower point was found.
    Unfinished(Vec<f64>),
    /// There is no minimiser, which showed at this point.
    Unbounded(Proof, Vec<f64>),
}
