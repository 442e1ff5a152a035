//! A quadratic whose matrix lost its semidefiniteness when it was saved. Its diagonal is raised until
//! it is convex again, and the result is measured on the user's own matrix.

use pit_core::{Control, Error, Status};

use super::convexity;
use super::minimisation::Minimisation;
use super::newton::{DRIFT, LocalModel, UNBOUNDED};
use crate::options::Options;
use crate::solution::Solution;
use crate::terms::Problem;

/// A defect below this share of the diagonal is double precision's own, and needs no note.
const UNREMARKABLE: f64 = 1e-12;
/// A slope this many times the defect is more than the rounding of the data explains.
const BEYOND_ROUNDING: f64 = 100.0;

/// `defect` is minus the least eigenvalue, as a share of the diagonal.
pub(super) fn solve(
    user: Minimisation<'_>,
    defect: f64,
    control: Control<'_>,
) -> Result<Solution, Error> {
    let (problem, share) = (user.scaling.user, 2.0 * defect);
    let solve_raised = |share: f64, start: Vec<f64>, options: &Options, control: Control<'_>| {
        let smooth = problem.matrix().and_then(|matrix| matrix.stiffened(share));
        let raised =
            problem.with_smooth(smooth.ok_or_else(|| Error::Invalid(convexity::describe(defect)))?);
        let mut minimisation = Minimisation::new(&raised, start, options, user.find_minimiser)?;
        minimisation.key = user.key.clone();
        minimisation.raised = share;
        minimisation.solve(control)
    };
    let mut solution = solve_raised(share, user.start.clone(), &user.prepared.options, control)?;
    let point = solution.point.to_vec();
    solution.objective = problem.objective(&point);
    solution.gradient_norm = user.prepared.gradient_norm(&point);
    if defect > UNREMARKABLE {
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
        let nearer = solve_raised(16.0 * share, zeros, &Options::default(), Control::default())?;
        if 16.0 * origin.diagonal_energy(&nearer.point.to_vec()) < origin.diagonal_energy(&point) {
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
