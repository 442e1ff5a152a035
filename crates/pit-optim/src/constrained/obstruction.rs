//! Why a problem has no minimiser. Two programs that always have one give the rays.
//!
//! An interior point method has rays too. They have a share in every row and hide the culprits, so they come second.

use super::run::Run;
use crate::certificate::{Proof, of_contradiction, of_recession};
use crate::program::{PrimalDual, Program, Statement, quadratic_form, solved};

/// The point that violates the constraints least, with its violations as the multipliers.
fn violations(run: &Run<'_>) -> Option<PrimalDual> {
    let solve = || {
        let program = Program::new(Statement::of_least_violation(run.problem)?);
        let (mut found, _) = run.policy.fits(&program).then(|| solved(&program, run.control))??;
        found.point.truncate(run.problem.dimension());
        found.multipliers.truncate(run.problem.rows());
        run.problem.make_feasible(f64::MIN_POSITIVE, &mut found.point);
        Some(found)
    };
    run.least_violation.get_or_init(solve).clone()
}

/// The proof that no point meets the constraints, if they are violated `at` one and the `ray` shows why.
fn contradiction(
    run: &Run<'_>,
    at: &PrimalDual,
    ray: impl FnOnce() -> Option<Vec<f64>>,
) -> Option<Proof> {
    let tolerance = run.options.tolerance;
    let ray = (run.measure(at).primal_residual > tolerance).then(ray)??;
    of_contradiction(run.problem, &at.point, &ray, &run.scales, tolerance)
}

/// The point that violates the constraints least, and the proof that none meets them, if there is one.
pub(super) fn least_violation(run: &Run<'_>) -> Option<(PrimalDual, Option<Proof>)> {
    let mut found = violations(run)?;
    let ray = std::mem::replace(&mut found.multipliers, vec![0.0; run.problem.rows()]);
    let proof = contradiction(run, &found, || Some(ray));
    Some((found, proof))
}

/// That point can lie so far out that its violations are lost in the size of its rows. The run's best point does not.
pub(super) fn contradiction_at_best(run: &Run<'_>) -> Option<Proof> {
    // Until a point has been judged, the best is only the start.
    if !run.progress.error.is_finite() {
        return None;
    }
    contradiction(run, &run.progress.best, || Some(violations(run)?.multipliers))
}

/// The same from the interior point method's own ray, which it has `found` for the `program`.
pub(super) fn contradiction_from(
    run: &Run<'_>,
    program: &Program,
    found: &PrimalDual,
) -> Option<Proof> {
    // Beside so long a ray the objective's slopes are rounding.
    let length = f64::EPSILON.powi(-4);
    let multipliers = found.multipliers.iter().map(|part| length * part).collect();
    let mut ray = program
        .unscaled(&PrimalDual { point: vec![0.0; found.point.len()], multipliers })
        .multipliers;
    ray.truncate(run.problem.rows());
    contradiction(run, &run.progress.best, || Some(ray))
}

/// The proof that the problem is infeasible or unbounded. The run then ends at the point of least violation.
pub(super) fn find(run: &mut Run<'_>) -> Option<Proof> {
    let (found, proof) = least_violation(run)?;
    let proof = proof.or_else(|| {
        let is_feasible = run.is_feasible(&found);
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
