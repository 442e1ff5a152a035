//! Why a problem has no minimiser. Two programs that always have one give the rays.
//!
//! An interior point method has rays too, but with a share in every row, so they would name no culprit.

use super::run::Run;
use crate::certificate::{Proof, of_contradiction, of_recession};
use crate::program::{PrimalDual, Program, Statement, quadratic_form, solved};

/// The point that violates the constraints least, and the proof that none meets them, if there is one.
pub(super) fn least_violation(run: &Run<'_>) -> Option<(PrimalDual, Option<Proof>)> {
    let program = Program::new(Statement::of_least_violation(run.problem)?);
    let (mut found, _) = run.policy.fits(&program).then(|| solved(&program, run.control))??;
    found.point.truncate(run.problem.dimension());
    run.problem.make_feasible(f64::MIN_POSITIVE, &mut found.point);
    let ray = std::mem::replace(&mut found.multipliers, vec![0.0; run.problem.rows()]);
    let is_violated = run.measure(&found).primal_residual > run.options.tolerance;
    let proof = is_violated.then(|| {
        of_contradiction(
            run.problem,
            &found.point,
            &ray[..run.problem.rows()],
            &run.scales,
            run.options.tolerance,
        )
    });
    Some((found, proof.flatten()))
}

/// The proof that the problem is infeasible or unbounded. The run then ends at the point of least violation.
pub(super) fn find(run: &mut Run<'_>) -> Option<Proof> {
    let (found, contradiction) = least_violation(run)?;
    let proof = contradiction.or_else(|| {
        let is_feasible = run.measure(&found).primal_residual <= run.options.tolerance;
        let form =
            quadratic_form(run.problem).filter(|form| is_feasible && form.weights.is_empty())?;
        let program =
            Program::new(Statement::of(run.problem, &form)?.of_steepest_ray(&run.scales.units));
        of_recession(
            run.problem,
            &found.point,
            &solved(&program, run.control)?.0.point,
            &run.scales,
            None,
        )
    })?;
    run.end_at(found);
    Some(proof)
}
