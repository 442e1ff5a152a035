//! A quadratic whose matrix lost its semidefiniteness when it was saved. Its diagonal is raised until
//! it is convex again, and the result is measured on the user's own matrix.

use pit_core::internal::ControlExt;
use pit_core::{Control, Error, Status};

use super::abort::Interruptions;
use super::convexity::{self, Defect};
use super::minimisation::Minimisation;
use super::newton::{DRIFT, INDEFINITE, LocalModel, UNBOUNDED};
use crate::options::Options;
use crate::solution::Solution;
use crate::terms::Problem;

/// A defect below this share of the diagonal is double precision's own, and needs no note.
const UNREMARKABLE: f64 = 1e-12;
/// A slope this many times the defect is more than the rounding of the data explains.
const BEYOND_ROUNDING: f64 = 100.0;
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
        // A point that only the raised diagonal holds moves in as far as that is raised further.
        let mut plain = Options::default();
        (plain.settings.memory, plain.settings.max_cycles) =
            (options.settings.memory, options.settings.max_cycles);
        let interruptions =
            Interruptions(control.observer.filter(|_| control.communicator().size() == 1));
        let nearer =
            solve_raised(16.0 * share, zeros, &plain, Control::default().observer(&interruptions))?;
        if matches!(nearer.status, Status::Interrupted | Status::MaxCycles) {
            solution.status = nearer.status;
        } else if 16.0 * origin.diagonal_energy(&nearer.point.to_vec())
            < origin.diagonal_energy(&point)
        {
            solution.status = Status::Unbounded;
            solution.notes.push(UNBOUNDED.to_owned());
        }
    }
    Ok(solution)
}

/// Whether raising the diagonal by `share` holds `point` back by more than rounding, where no bound would.
fn is_held_back(problem: &Problem<'_>, origin: &LocalModel<'_>, point: &[f64], share: f64) -> bool {
    let open_part = |(at, &value): (usize, &f64)| {
        let end =
            problem.piece(at).map(|piece| if value > 0.0 { piece.upper } else { piece.lower });
        if end.is_some_and(f64::is_infinite) { value } else { 0.0 }
    };
    let ray: Vec<f64> = point.iter().enumerate().map(open_part).collect();

    let loads: f64 = origin.rows.loads.iter().zip(&ray).map(|(load, part)| load * part.abs()).sum();
    share * origin.diagonal_energy(&ray) > DRIFT.max(BEYOND_ROUNDING * share) * loads
}
