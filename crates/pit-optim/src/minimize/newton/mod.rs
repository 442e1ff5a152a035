//! Newton's method with an active set and a projected search (Bertsekas, SIAM J. Control Optim. 20, 1982), run until it
//! converges.
//!
//! Its step is the same in any units, with any offsets and after any start, and it is the distance to
//! the minimiser up to second order. So every solver's point is compared with its limit.

mod budget;
mod differences;
mod envelope;
mod equations;
mod face;
mod factors;
mod local;
mod outcome;
mod rays;
mod rounds;
mod search;
mod start;
mod vectors;

pub(crate) use budget::Budget;
pub(crate) use factors::{Factored, Factors};
pub(crate) use local::{Accuracy, DRIFT, LocalModel};
pub(crate) use outcome::{INDEFINITE, Outcome, UNBOUNDED};
pub(crate) use start::{fits_worse_than_none, origin};

use crate::terms::Problem;
use rounds::Newton;

/// Minimises `problem`, to which the `factors` belong, from `start`.
pub(super) fn descend<'a>(
    problem: &'a Problem<'a>,
    factors: &mut Factors<'_>,
    start: &[f64],
    accuracy: Accuracy,
    budget: &mut Budget<'_>,
) -> Outcome<'a> {
    let _span = tracing::debug_span!("newton").entered();
    start::from_the_better(problem, start, accuracy, budget, |local, budget| {
        match problem.proximable().filter(|_| !problem.is_separable()) {
            Some(term) => envelope::descend(problem, term, local, accuracy, budget),
            None => Newton::new(problem, factors, accuracy).run(local, budget),
        }
    })
}
