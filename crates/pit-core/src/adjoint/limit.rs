//! The derivatives of a loss at the loop's limit, by the fixed point of the adjoint (Christianson, Optim. Methods Softw. 3,
//! 1994). With B the step's Jacobian there and g the loss's derivative, the costate λ is the limit of `λ ← Bᵀλ + g`.

use ndarray::{Array1, AsArray};

use super::entry::AdjointSolver;
use crate::derivative::Loss;
use crate::error::{Error, StepError};
use crate::fixed_point::{FixedPoint, FixedPointOptions, Stability};
use crate::report::Status;
use crate::settings::Settings;
use crate::solver::Solver;
use crate::support::{add_scaled, norm};

const DEPENDS_ON_PATH: &str = "the limit is not isolated, and the loss differs between the fixed points, so its \
                               derivative depends on the loop's path (a number of steps, or a step that \
                               normalises its state, would help)";

/// The result of [`AdjointSolver::fixed_point`]. Its numbers are NaN unless it has converged. The derivative by the start
/// is zero.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LimitDerivatives {
    /// How the search for the limit ended, or else that for its adjoint.
    pub status: Status,
    /// The loss.
    pub value: f64,
    /// Its derivative by each parameter.
    pub by_parameters: Array1<f64>,
    /// The limit itself.
    pub limit: FixedPoint,
    /// Calls of the adjoint.
    pub adjoint_steps: u64,
    /// The limit's notes, and then those on the adjoint.
    pub notes: Vec<String>,
}

impl AdjointSolver<'_> {
    /// The [last term](Loss::last) of the `loss` at the limit from `start`, and its derivatives.
    ///
    /// ```
    /// use pit_core::{AdjointSolver, FixedPointOptions, Loss, Solver};
    ///
    /// // The limit is √p.
    /// let p = 9.0;
    /// let step = |_: usize, u: &mut [f64]| u[0] += 1e-4 * (p - u[0] * u[0]);
    /// let adjoint = |_: usize, u: &[f64], costate: &mut [f64], by_p: &mut [f64]| {
    ///     by_p[0] += 1e-4 * costate[0];
    ///     costate[0] *= 1.0 - 2e-4 * u[0];
    /// };
    /// let loss = Loss::default().last(|u, by_u| {
    ///     by_u[0] += 1.0;
    ///     u[0]
    /// });
    /// let solver = AdjointSolver::new(Solver::new(&step), &adjoint, 1);
    /// let found = solver.fixed_point(&[1.0], &FixedPointOptions::default(), &loss)?;
    /// assert!((found.by_parameters[0] - 1.0 / 6.0).abs() < 1e-8);
    /// # Ok::<(), pit_core::Error>(())
    /// ```
    pub fn fixed_point<'s>(
        &self,
        start: impl AsArray<'s, f64>,
        options: &FixedPointOptions<'_>,
        loss: &Loss<'_>,
    ) -> Result<LimitDerivatives, Error> {
        self.check_for_limit(loss)?;
        // The condition number magnifies an error of the limit in the costate, so all digits are sought.
        let limit = self.solver.find_limit(&start.into().to_vec(), options, true)?;
        let mut found = LimitDerivatives {
            status: limit.status,
            value: f64::NAN,
            by_parameters: Array1::from_elem(self.parameters, f64::NAN),
            adjoint_steps: 0,
            notes: limit.notes.clone(),
            limit,
        };
        if let Some(stability) = found.limit.stability.filter(|_| found.status == Status::Converged)
        {
            self.pull_back_limit(&mut found, stability, options.max_steps, loss)?;
        }
        Ok(found)
    }

    fn check_for_limit(&self, loss: &Loss<'_>) -> Result<(), Error> {
        let fault = if self.solver.control.checkpoint.is_some() {
            "derivatives cannot be saved in a checkpoint"
        } else if loss.each.is_some() || self.solver.queries.until.is_some() {
            "derivatives at a limit take neither a term for each iterate nor a condition"
        } else if self.solver.fine.properties().period > 1 {
            "derivatives at a limit need a step without a period"
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault.to_owned()))
    }

    fn pull_back_limit(
        &self,
        found: &mut LimitDerivatives,
        stability: Stability,
        max_steps: u64,
        loss: &Loss<'_>,
    ) -> Result<(), Error> {
        let Self { ref solver, adjoint, parameters } = *self;
        let (state, index) = (found.limit.state.to_vec(), solver.settings.first_step);
        let mut by_state = vec![0.0; state.len()];
        let value = loss.last.as_ref().map_or(0.0, |term| term(&state, &mut by_state));
        if !(value + norm(&by_state)).is_finite() {
            found.status = Status::Diverged;
            found.notes.push("the loss or its derivatives overflow or are NaN".to_owned());
            return Ok(());
        }
        let step = |_: usize, costate: &mut [f64]| {
            adjoint.pull_back(index, &state, costate, &mut vec![0.0; parameters])?;
            add_scaled(costate, 1.0, &by_state);
            Ok::<_, StepError>(())
        };
        // A matrix and its transpose have the same eigenvalues and condition number, so no further check is needed.
        let mut options = FixedPointOptions::default().max_steps(max_steps);
        options.stability = Some(Stability { is_isolated: true, is_damped: true, ..stability });
        let Settings { stop, memory, .. } = solver.settings;
        let backward =
            Solver::new(&step).settings(Settings { stop, memory, ..Settings::default() });
        let costate = backward.control(solver.control).fixed_point_with(&by_state, &options)?;
        (found.status, found.adjoint_steps) = (costate.status, costate.fine_steps);
        if costate.status == Status::Diverged && !stability.is_isolated {
            found.notes.push(DEPENDS_ON_PATH.to_owned());
        } else {
            found.notes.extend(costate.notes.iter().map(|note| format!("in the adjoint, {note}")));
        }
        if costate.status == Status::Converged {
            let mut by_parameters = vec![0.0; parameters];
            let pulled =
                adjoint.pull_back(index, &state, &mut costate.state.to_vec(), &mut by_parameters);
            pulled.map_err(Error::Step)?;
            found.adjoint_steps += 1;
            if norm(&by_parameters).is_finite() {
                (found.value, found.by_parameters) = (value, by_parameters.into());
            } else {
                found.status = Status::Diverged;
                found
                    .notes
                    .push("the derivatives by the parameters overflow or are NaN".to_owned());
            }
        }
        Ok(())
    }
}
