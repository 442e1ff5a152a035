//! The singular value decomposition of a regression's columns.
//!
//! Unlike the Gram matrix it does not square the condition number, so it tells columns apart down to their
//! last few digits.

use faer::{ColRef, Mat, unzip, zip};
use pit_core::support::{dot, norm};

use super::design::Design;

/// A singular value counts as zero below this share of the largest. That is a few times the decomposition's own
/// rounding, and below where NumPy's `lstsq` cuts off, at ε times the rows.
pub(super) const DEPENDENT: f64 = 8.0 * f64::EPSILON;
/// LAPACK's limit on the sweeps of Jacobi's method, which takes about ten.
const MOST_SWEEPS: usize = 30;

/// `U Σ Vᵀ` of some columns at unit length, weighted by the roots of the rows' curvatures, and with a row for
/// each l2 weight below them.
pub(super) struct Decomposition {
    pub(super) columns: Vec<usize>,
    pub(super) norms: Vec<f64>,
    /// How many singular values count.
    pub(super) rank: usize,
    values: Vec<f64>,
    left: Mat<f64>,
    right: Mat<f64>,
}

/// Rotates pairs of the columns of `matrix` until all are orthogonal, and those of `rotations` with them. That is
/// Jacobi's method, which keeps the digits of the smallest singular values (Demmel and Veselić, SIAM J. Matrix
/// Anal. Appl. 13, 1992). faer's own decomposition rounds those near the cut-off up to it.
fn orthogonalise(matrix: &mut Mat<f64>, rotations: &mut Mat<f64>) {
    let count = matrix.ncols();
    for _ in 0..MOST_SWEEPS {
        let mut is_orthogonal = true;
        for (one, other) in (0..count).flat_map(|other| (0..other).map(move |one| (one, other))) {
            let (first, second) = (matrix.col_as_slice(one), matrix.col_as_slice(other));
            let (a, b, across) = (dot(first, first), dot(second, second), dot(first, second));
            if across.abs() <= DEPENDENT * (a * b).sqrt() || a.min(b) < f64::EPSILON.powi(4) {
                continue;
            }
            is_orthogonal = false;
            let cotangent = (b - a) / (2.0 * across);
            let tangent = cotangent.signum() / (cotangent.abs() + cotangent.hypot(1.0));
            let cosine = 1.0 / tangent.hypot(1.0);
            for own in [&mut *matrix, &mut *rotations] {
                let (first, second) = own.two_cols_mut(one, other);
                zip!(first, second).for_each(|unzip!(x, y)| {
                    (*x, *y) = (cosine * (*x - tangent * *y), cosine * (*y + tangent * *x));
                });
            }
        }
        if is_orthogonal {
            return;
        }
    }
}

impl Decomposition {
    /// `None` if there are no `columns`.
    pub(super) fn new(design: &Design, roots: &[f64], columns: Vec<usize>) -> Option<Self> {
        columns.first()?;
        let (mut matrix, mut norms) =
            (Mat::zeros(roots.len() + columns.len(), columns.len()), Vec::new());
        for (place, &at) in columns.iter().enumerate() {
            let column = matrix.col_as_slice_mut(place);
            design.columns.row(at).for_each(|(row, value)| column[row] = roots[row] * value);
            column[roots.len() + place] = design.ridge[at].sqrt();
            let size = Some(norm(column)).filter(|size| size.is_normal()).unwrap_or(1.0);
            column.iter_mut().for_each(|value| *value /= size);
            norms.push(size);
        }
        // Without pivoting, faer would skip a column that is nearly dependent.
        let factors = matrix.col_piv_qr();
        let (mut turned, mut right) =
            (factors.thin_R() * factors.P(), Mat::identity(columns.len(), columns.len()));
        orthogonalise(&mut turned, &mut right);
        let lengths: Vec<f64> =
            (0..columns.len()).map(|number| norm(turned.col_as_slice(number))).collect();
        let mut order: Vec<usize> = (0..columns.len()).collect();
        order.sort_by(|&one, &other| lengths[other].total_cmp(&lengths[one]));
        let values: Vec<f64> = order.iter().map(|&number| lengths[number]).collect();
        let rank = values.iter().filter(|&&value| value > DEPENDENT * values[0]).count();
        let units = Mat::from_fn(columns.len(), rank, |row, number| {
            turned[(row, order[number])] / values[number]
        });
        let right =
            Mat::from_fn(columns.len(), columns.len(), |row, number| right[(row, order[number])]);
        Some(Self { columns, norms, rank, values, left: factors.compute_thin_Q() * units, right })
    }

    /// The singular value with this `number`, as a share of the largest.
    pub(super) fn share(&self, number: usize) -> f64 {
        self.values[number] / self.values[0]
    }

    /// The columns' coefficients in the right singular vector with this `number`.
    pub(super) fn combination(&self, number: usize) -> Vec<f64> {
        self.right.col(number).iter().zip(&self.norms).map(|(part, size)| part / size).collect()
    }

    /// The coordinates of `vector` along the left singular vectors that count.
    pub(super) fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        (self.left.transpose() * ColRef::from_slice(vector)).iter().copied().collect()
    }

    /// Takes from `vector` the one with these `coordinates`.
    pub(super) fn subtract(&self, coordinates: &[f64], vector: &mut [f64]) {
        let part = &self.left * ColRef::from_slice(coordinates);
        vector.iter_mut().zip(part.iter()).for_each(|(value, part)| *value -= part);
    }

    /// The least coefficients that give the vector with these `coordinates`.
    pub(super) fn coefficients(&self, coordinates: &[f64]) -> Vec<f64> {
        let scaled: Vec<f64> =
            coordinates.iter().zip(&self.values).map(|(own, value)| own / value).collect();
        let found = self.right.subcols(0, self.rank) * ColRef::from_slice(&scaled);
        found.iter().zip(&self.norms).map(|(value, size)| value / size).collect()
    }

    /// The coordinates of the vector whose products with the columns come nearest to these `slopes`.
    pub(super) fn with_slopes(&self, slopes: &[f64]) -> Vec<f64> {
        let scaled: Vec<f64> =
            slopes.iter().zip(&self.norms).map(|(slope, size)| slope / size).collect();
        let found = self.right.subcols(0, self.rank).transpose() * ColRef::from_slice(&scaled);
        found.iter().zip(&self.values).map(|(own, value)| own / value).collect()
    }
}
