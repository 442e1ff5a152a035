//! Wide data can have a great many minimisers, and columns that are tied for entering the fit. Rounding
//! pushes some of those, and Newton's method may then never converge. Such a point is put to other proofs.

use pit_core::Control;

use super::iterates::Iterates;
use super::multilevel::solve_working_set;
use super::scaling::Scaling;
use crate::certificate::{Proof, is_stationary, of_exact_fit, of_stationary_loss};
use crate::newton::origin;
use crate::options::Options;
use crate::terms::Problem;

/// Working sets that may be solved to bring a point back to rounding.
const POLISHES: usize = 4;

/// A minimiser that is as good as the user's `point`, if there is one. It `is_level` if Newton's method has
/// found no way down from it.
pub(super) fn minimiser_near(
    scaling: &Scaling<'_>,
    options: &Options,
    control: Control<'_>,
    point: &[f64],
    is_level: bool,
) -> Option<(Vec<f64>, Proof)> {
    let (problem, mut balanced) = (scaling.problem(), scaling.to_balanced(point));
    if let Some(proof) = of_exact_fit(problem, &balanced, problem.objective(&origin(problem))) {
        return Some((point.to_vec(), proof));
    }
    if !is_level {
        return None;
    }
    // In the user's unknowns a large intercept has lost digits, so the cycles must restore them.
    for _ in 0..POLISHES {
        let is_done = |set: &Problem<'_>, part: &[f64]| is_stationary(set, part, |_| true);
        let tally = &mut Iterates::default();
        solve_working_set(scaling, options, control, &mut balanced, tally, Some(is_done)).ok()?;
        if let Some(proof) = of_stationary_loss(problem, &balanced) {
            return Some((scaling.to_user(&balanced), proof));
        }
    }
    None
}
