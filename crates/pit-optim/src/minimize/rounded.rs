//! A quadratic whose matrix lost its semidefiniteness when it was saved. Its diagonal is raised until
//! it is convex again, and the result is measured on the user's own matrix.

use pit_core::internal::ControlExt;
use pit_core::{Control, Error, Status};

use super::abort::Interruptions;
use super::convexity::{self, Defect};
use super::minimisation::Minimisation;
use crate::certificate::{Ending, INDEFINITE, LocalModel, is_held_back, of_raised_diagonal};
use crate::options::Options;
use crate::solution::Solution;

/// A defect below this share of the diagonal is double precision's own, and needs no note.
pub(crate) const UNREMARKABLE: f64 = 1e-12;
/// A defect that has proved too small is tried again this many times as large.
const RETRY: f64 = 8.0;

/// Whether a run has ended at a direction of negative curvature.
pub(super) fn has_met_defect(solution: &Solution) -> bool {
    solution.status == Status::Unbounded && solution.notes.iter().any(|note| note == INDEFINITE)
}

pub(super) fn solve(
    user: Minimisation<'_>,
    known: Defect,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let (problem, options, mut defect) = (user.scaling.user, &user.prepared.options, known.least);
    let solve_raised = |share: f64, start: Vec<f64>, options: &Options, control: Control<'_>| {
        let smooth = problem.matrix().and_then(|matrix| matrix.stiffened(share));
        let raised = problem
            .with_smooth(smooth.ok_or_else(|| Error::Invalid(convexity::describe(known.least)))?);
        let mut minimisation = Minimisation::new(&raised, start, options, user.find_minimiser)?;
        minimisation.key = user.key.clone();
        minimisation.raised = share;
        minimisation.solve(control)
    };
    let mut solution = solve_raised(2.0 * defect, user.start.clone(), options, control)?;
    while has_met_defect(&solution) && defect < known.most {
        defect = (RETRY * defect).min(known.most);
        solution = solve_raised(2.0 * defect, user.start.clone(), options, control)?;
    }
    let (point, share) = (solution.point.to_vec(), 2.0 * defect);
    solution.objective = problem.objective(&point);
    solution.gradient_norm = user.prepared.gradient_norm(&point);
    if defect > UNREMARKABLE && !has_met_defect(&solution) {
        solution.notes.push(format!(
            "the matrix is semidefinite only to the precision it was saved in, with an eigenvalue of \
             about {:.1e} times its diagonal; the diagonal was raised by the share {share:.1e}",
            -defect
        ));
    }
    let zeros = vec![0.0; point.len()];
    let origin = LocalModel::at(problem, zeros.clone());
    if solution.status == Status::Converged && is_held_back(problem, &origin, &point, share) {
        let mut plain = Options::default();
        (plain.settings.memory, plain.settings.max_cycles) =
            (options.settings.memory, options.settings.max_cycles);
        let interruptions =
            Interruptions(control.observer.filter(|_| control.communicator().size() == 1));
        let nearer =
            solve_raised(16.0 * share, zeros, &plain, Control::default().observer(&interruptions))?;
        if matches!(nearer.status, Status::Interrupted | Status::MaxCycles) {
            solution.status = nearer.status;
        } else if let Some(proof) = of_raised_diagonal(&origin, &point, &nearer.point.to_vec()) {
            solution = solution.ended(Ending::Proved(proof));
        }
    }
    Ok(solution)
}
