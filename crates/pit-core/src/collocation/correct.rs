//! Turning the nodes' residuals G into a correction X. With the matrix D of the polynomial's changes, it
//! should solve `DX − JX = G`.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, c64};

use super::hessenberg::Hessenberg;
use super::jacobian::Jacobian;
use super::nodes::{NODES, Weights, add_combined};
use crate::propagator::CountingStepper;
use crate::resolvent::Solve;
use crate::run::Halt;
use crate::support::add_scaled;

/// The least modulus of D⁻¹'s eigenvalues, over the window's length.
const LEAST_MODULUS: f64 = 0.0776;

pub(super) enum Corrector<'a> {
    /// The blended iteration of Brugnano and Magherini (Appl. Numer. Math. 42, 2002), which needs only the
    /// real `θ = (I − γJ)⁻¹`. `sums` is D⁻¹.
    Blended { solve: Solve<'a>, shift: f64, sums: Vec<Weights> },
    /// Exactly, by one complex solve for each pair of D's eigenvalues. The real and imaginary parts of
    /// their eigenvectors are the columns of `left` and the rows of `right`.
    Newton { jacobian: &'a Hessenberg, shifts: Vec<c64>, left: Mat<f64>, right: Mat<f64> },
}

/// The γ of a window of this `length`.
pub(super) fn shift(length: usize) -> f64 {
    LEAST_MODULUS * length as f64
}

fn matrix(changes: &[Weights; NODES]) -> Mat<f64> {
    Mat::from_fn(NODES, NODES, |row, column| changes[row][column])
}

impl<'a> Corrector<'a> {
    pub(super) fn blended(changes: &[Weights; NODES], shift: f64, solve: Solve<'a>) -> Self {
        let inverse = matrix(changes).partial_piv_lu().inverse();
        let sums = (0..NODES).map(|row| std::array::from_fn(|at| inverse[(row, at)])).collect();
        Self::Blended { solve, shift, sums }
    }

    pub(super) fn newton(changes: &[Weights; NODES], jacobian: &'a Jacobian) -> Option<Self> {
        let eigen = matrix(changes).eigen().ok()?;
        let (vectors, inverse) = (eigen.U(), eigen.U().partial_piv_lu().inverse());
        let kept: Vec<usize> = (0..NODES).filter(|&at| eigen.S()[at].im >= 0.0).collect();
        let part = |value: c64, number: usize| [value.re, value.im][number % 2];
        // The solve has J − λ where the equation has λ − J.
        let left = |node, number: usize| part(-inverse[(kept[number / 2], node)], number);
        let right = |number: usize, node| {
            let copies = if eigen.S()[kept[number / 2]].im > 0.0 { 2.0 } else { 1.0 };
            part(copies * vectors[(node, kept[number / 2])].conj(), number)
        };
        Some(Self::Newton {
            jacobian: &jacobian.reduced,
            shifts: kept.iter().map(|&at| eigen.S()[at]).collect(),
            left: Mat::from_fn(NODES, 2 * kept.len(), left),
            right: Mat::from_fn(2 * kept.len(), NODES, right),
        })
    }

    pub(super) fn correct(
        &self,
        stepper: &mut CountingStepper<'_>,
        residuals: &[f64],
    ) -> Result<Vec<f64>, Halt> {
        let (n, mut correction) = (residuals.len() / NODES, vec![0.0; residuals.len()]);
        match self {
            Self::Blended { solve, shift, sums } => {
                add_combined(&mut correction, 1.0, sums, residuals);
                add_scaled(&mut correction, -shift, residuals);
                solve(&mut correction);
                add_scaled(&mut correction, *shift, residuals);
                solve(&mut correction);
                stepper.tally.solves += 2 * NODES;
                stepper.poll()?;
            }
            Self::Newton { jacobian, shifts, left, right } => {
                let residuals = MatRef::from_column_major_slice(residuals, n, NODES);
                let mut parts = jacobian.basis.transpose() * (residuals * left);
                for (pair, &shift) in shifts.iter().enumerate() {
                    let (real, imaginary) = parts.two_cols_mut(2 * pair, 2 * pair + 1);
                    let slices = [real, imaginary].map(|part| {
                        part.try_as_col_major_mut()
                            .expect("a matrix is stored by columns")
                            .as_slice_mut()
                    });
                    jacobian.solve(shift, slices);
                }
                let solved = &jacobian.basis * (parts * right);
                for (node, vector) in correction.chunks_exact_mut(n).enumerate() {
                    vector.copy_from_slice(solved.col_as_slice(node));
                }
                stepper.tally.solves += NODES;
            }
        }
        Ok(correction)
    }
}
