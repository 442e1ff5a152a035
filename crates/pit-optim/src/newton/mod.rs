//! Newton's method with an active set and a projected search (Bertsekas, SIAM J. Control Optim. 20, 1982), run until one of
//! its steps has a certificate. Every solver's point is compared with its limit.

mod budget;
mod envelope;
mod equations;
mod face;
mod factors;
mod outcome;
mod rays;
mod rounds;
mod search;
mod start;

pub(crate) use budget::Budget;
pub(crate) use factors::{Factored, Factors};
pub(crate) use outcome::Outcome;
pub(crate) use start::{fits_worse_than_none, origin};

use crate::certificate::Accuracy;
use crate::terms::Problem;
use rounds::Newton;

/// A tolerance below this asks for more than rounding allows.
pub(crate) const FINEST: f64 = 64.0 * f64::EPSILON;
/// Newton's method converges to this tolerance or the user's, whichever is finer.
pub(crate) const REFERENCE: f64 = 1e-8;

/// Minimises `problem`, to which the `factors` belong, from `start`.
pub(crate) fn descend<'a>(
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
