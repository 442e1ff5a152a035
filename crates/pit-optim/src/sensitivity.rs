//! How a loss at the N-th iterate depends on the weights, the step size and the start.

use ndarray::{Array1, AsArray};
use pit_core::support::add_scaled;
use pit_core::{AdjointSolver, Control, Error, Loss, Status};

use crate::iterate::Iteration;
use crate::options::Options;
use crate::solution::Solution;
use crate::step::{PARAMETERS, StepAdjoint};
use crate::terms::{Problem, Smooth};

/// The result of [`differentiate`]. Its numbers are NaN unless the `solution` has converged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The iterate. Its status and notes cover the adjoint too.
    pub solution: Solution,
    /// The loss there.
    pub value: f64,
    /// Its derivative by the weight of ‖u‖₁, or by an obstacle's penalty, if the problem has one.
    pub by_l1: Option<f64>,
    /// Its derivative by the weight of ‖u‖²/2, which may be zero. An intercept does not count in that norm.
    pub by_l2: f64,
    /// Its derivative by the step size. The others are at a fixed step size, even if that is the default 1/L.
    pub by_step_size: f64,
    /// Its derivative by the start.
    pub by_start: Array1<f64>,
    /// Calls of the step's adjoint.
    pub adjoint_steps: u64,
}

/// The derivatives of `loss`, such as the [smooth term](Problem::smooth) of a problem on other data, at the iterate
/// that [`iterate`](crate::iterate) gives. The method must be the gradient method, g made of bounds and l1, and f
/// must tell its Hessian.
///
/// With bounds, l1 or Huber's loss the iterate is only piecewise smooth in the parameters. It has a kink where some
/// step lands exactly on the point at which an unknown is caught or freed. There the result is that of the side on
/// which the unknown moves, which need not be a one-sided derivative if several steps do so at once.
pub fn differentiate<'s>(
    problem: &Problem<'_>,
    start: impl AsArray<'s, f64>,
    steps: usize,
    loss: &dyn Smooth,
    options: &Options,
    control: Control<'_>,
) -> Result<Sensitivity, Error> {
    let start = start.into().to_vec();
    options.settings.validate(steps)?;
    let iteration = Iteration::for_steps(problem, &start, options, steps)?;
    iteration.check(&start, steps, control)?;
    check(problem, &start, loss, options)?;
    let last = |point: &[f64], by_point: &mut [f64]| {
        let mut gradient = vec![0.0; point.len()];
        loss.gradient(point, &mut gradient);
        add_scaled(by_point, 1.0, &gradient);
        loss.value(point)
    };
    let (prepared, adjoint) = (&iteration.0, StepAdjoint::new(&iteration.0.setup));
    let route = prepared.route(&start, (steps, false), control)?;
    let solver = prepared.solver(&route, control).at(&options.at[..]);
    let mut found = AdjointSolver::new(solver, &adjoint, PARAMETERS).solve(
        &start,
        steps,
        &Loss::default().last(last),
    )?;
    (found.run.status, found.run.notes) =
        (found.status, route.note.into_iter().chain(found.notes).collect());
    let solution = iteration.solution(&start, found.run);
    let shown = |value: f64| if solution.status == Status::Converged { value } else { f64::NAN };
    let has_l1 = (0..start.len()).any(|at| problem.piece(at).is_some_and(|piece| piece.has_kink()));
    Ok(Sensitivity {
        value: shown(found.value),
        by_l1: has_l1.then(|| shown(found.by_parameters[0])),
        by_l2: shown(found.by_parameters[1]),
        by_step_size: shown(found.by_parameters[2]),
        by_start: found.by_start.mapv(shown),
        adjoint_steps: found.adjoint_steps,
        solution,
    })
}

fn check(
    problem: &Problem<'_>,
    start: &[f64],
    loss: &dyn Smooth,
    options: &Options,
) -> Result<(), Error> {
    let fault = if loss.dimension() != start.len() {
        format!("the loss has {} unknowns, but the problem has {}", loss.dimension(), start.len())
    } else if !options.method.definition().traits().plain {
        format!("derivatives are for the gradient method, not for {}", options.method.names()[0])
    } else if problem.rows() > 0 {
        "derivatives are for a problem with no constraints but bounds".to_owned()
    } else if !problem.is_separable() {
        "derivatives need a g that is made of bounds and l1".to_owned()
    } else if !problem.is_quadratic() && problem.smooth().hessian(start).is_none() {
        "derivatives need the Hessian of f, from its `hessian` or its `curvature`".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::Invalid(fault))
}
