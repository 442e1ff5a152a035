//! A quadratic whose matrix lost its semidefiniteness when it was saved. Its diagonal is raised until
//! it is convex again, and the result is measured on the user's own matrix.

use pit_core::Fingerprint;

use super::newton::{DRIFT, Local, UNBOUNDED};
use super::{convexity, solve};
use crate::{Control, Error, Iteration, Options, Problem, Solution, Status};

/// A defect below this share of the diagonal is double precision's own, and needs no note.
const UNREMARKABLE: f64 = 1e-12;
/// A slope this many times the defect is more than the rounding of the data explains.
const BEYOND_ROUNDING: f64 = 100.0;

/// What a run must know of the user's problem, if it solves the raised one in its place.
pub(super) struct StandIn {
    /// The key of the user's checkpoints.
    pub(super) key: Fingerprint,
    /// The share by which the diagonal was raised.
    pub(super) raised: f64,
}

/// `defect` is minus the least eigenvalue, as a share of the diagonal. `key` is the user's problem's.
pub(super) fn minimize(
    iteration: &Iteration<'_>,
    defect: f64,
    start: Vec<f64>,
    options: &Options,
    control: Control<'_>,
    key: Fingerprint,
) -> Result<Solution, Error> {
    let (problem, share) = (iteration.setting.problem, 2.0 * defect);
    let raised = |share: f64| {
        let smooth = problem.smooth().anatomy().and_then(|anatomy| anatomy.stiffened(share));
        let smooth = smooth.ok_or_else(|| Error::Invalid(convexity::describe(defect)))?;
        Ok::<_, Error>(problem.with_smooth(smooth))
    };
    let mut solution =
        solve(&raised(share)?, start, options, control, Some(StandIn { key, raised: share }))?;
    let point = solution.point.to_vec();
    solution.objective = problem.objective(&point);
    solution.gradient_norm = iteration.gradient_norm(&point);
    if defect > UNREMARKABLE {
        solution.notes.push(format!(
            "the matrix is semidefinite only to the precision it was saved in, with an eigenvalue of \
             about {:.1e} times its diagonal; the diagonal was raised by the share {share:.1e}",
            -defect
        ));
    }
    if solution.status == Status::Converged && is_held_back(problem, &point, share) {
        // A point that only the raised diagonal holds moves in as far as that is raised further.
        let (zeros, origin) = (vec![0.0; point.len()], Local::at(problem, vec![0.0; point.len()]));
        let stiffer = raised(16.0 * share)?;
        let nearer = solve(
            &stiffer,
            zeros,
            &Options::default(),
            Control::default(),
            Some(StandIn { key: Fingerprint::default(), raised: 16.0 * share }),
        )?;
        if 16.0 * origin.diagonal_energy(&nearer.point.to_vec()) < origin.diagonal_energy(&point) {
            solution.status = Status::Unbounded;
            solution.notes.push(UNBOUNDED.to_owned());
        }
    }
    Ok(solution)
}

/// Whether raising the diagonal by `share` holds `point` back by more than rounding, where no bound would.
fn is_held_back(problem: &Problem<'_>, point: &[f64], share: f64) -> bool {
    let open_part = |(at, &value): (usize, &f64)| {
        let end =
            problem.piece(at).map(|piece| if value > 0.0 { piece.upper } else { piece.lower });
        if end.is_some_and(f64::is_infinite) { value } else { 0.0 }
    };
    let ray: Vec<f64> = point.iter().enumerate().map(open_part).collect();
    let origin = Local::at(problem, vec![0.0; point.len()]);
    let loads: f64 = origin.rows.loads.iter().zip(&ray).map(|(load, part)| load * part.abs()).sum();
    share * origin.diagonal_energy(&ray) > DRIFT.max(BEYOND_ROUNDING * share) * loads
}
