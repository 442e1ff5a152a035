//! Newton's correction x of a prediction, from `(I − γJ)x = r` in scaled vectors.

use faer::linalg::solvers::{PartialPivLu, Solve as _};
use faer::{ColRef, Mat};
use pit_linalg::internal::{Arnoldi, GmresSolution, gmres};

use super::jacobian::{Jacobian, scaled_matrix};
use crate::propagator::{CountingStepper, Units};
use crate::resolvent::Solve;
use crate::run::{DenseJacobian, Halt};
use crate::support::{add_scaled, dot};

/// A trend is continued over at most so many times its own length.
const FURTHEST: f64 = 4.0;

/// An approximate inverse of `I − γJ`.
pub(super) enum Preconditioner<'a> {
    None,
    /// From an earlier Jacobian.
    Dense(PartialPivLu<f64>),
    /// The step's own, which works in the user's units.
    Resolvent(&'a Solve<'a>, &'a Units),
}

impl Preconditioner<'_> {
    /// For the Jacobian with these `columns`, and this `shift` γ.
    pub(super) fn dense(columns: &[f64], units: &Units, shift: f64) -> Self {
        let n = units.scales.len();
        Self::Dense(
            (Mat::<f64>::identity(n, n) - shift * scaled_matrix(columns, units)).partial_piv_lu(),
        )
    }

    pub(super) fn solve(
        &self,
        stepper: &mut CountingStepper<'_>,
        vector: Vec<f64>,
    ) -> Result<Vec<f64>, Halt> {
        Ok(match self {
            Self::None => vector,
            Self::Dense(factor) => {
                factor.solve(ColRef::from_slice(&vector)).iter().copied().collect()
            }
            Self::Resolvent(solve, units) => {
                let mut solved = units.unscaled(vector);
                stepper.solve(solve, &mut solved)?;
                stepper.tally.cost += stepper.cost_model.of_solve(stepper.fine);
                units.scaled(solved)
            }
        })
    }
}

/// The columns of a `dense` Jacobian, continued along their trend as far as this `response` has gone along its own. Also
/// the scaled part of the response that this leaves unexplained.
pub(super) fn extrapolated(
    dense: &DenseJacobian,
    response: &[f64],
    units: &Units,
) -> (Vec<f64>, Vec<f64>) {
    let changes = response.iter().zip(&dense.response).map(|(now, then)| now - then);
    let (mut columns, mut unexplained) = (dense.columns.clone(), units.scaled(changes.collect()));
    if let Some([of_columns, of_response]) = &dense.trend {
        let trend = units.scaled(of_response.clone());
        let share = dot(&trend, &unexplained) / dot(&trend, &trend);
        if share.abs() <= FURTHEST {
            add_scaled(&mut columns, share, of_columns);
            add_scaled(&mut unexplained, -share, &trend);
        }
    }
    (columns, unexplained)
}

/// Solves by GMRES, to a residual within the `goal` if the basis allows. It is preconditioned on the right, so that the
/// residual is the true one even if a user's resolvent is not.
pub(super) fn correct(
    stepper: &mut CountingStepper<'_>,
    arnoldi: &mut Arnoldi,
    (jacobian, shift): (&Jacobian<'_>, f64),
    preconditioner: &Preconditioner<'_>,
    (right_side, goal): (&[f64], f64),
) -> Result<GmresSolution, Halt> {
    let (most, mut size) = (stepper.cost_model.multistep_basis(), 0);
    let found = gmres(arnoldi, right_side, (goal, most), |vector, product| {
        size += 1;
        stepper.tally.cost += stepper.cost_model.of_orthogonalising(size);
        if let Preconditioner::None = preconditioner {
            jacobian.apply(stepper, vector, product)?;
            product
                .iter_mut()
                .zip(vector)
                .for_each(|(value, along)| *value = along - shift * *value);
        } else {
            let solved = preconditioner.solve(stepper, vector.to_vec())?;
            product.copy_from_slice(&solved);
            add_scaled(product, -shift, &jacobian.times(stepper, &solved)?);
        }
        Ok(())
    })?;
    Ok(GmresSolution { solution: preconditioner.solve(stepper, found.solution)?, ..found })
}
