//! The singular value decomposition of a regression's columns.
//!
//! Unlike the Gram matrix it does not square the condition number, so it tells columns apart down to their
//! last few digits.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::svd::{ComputeSvdVectors, SvdParams, svd, svd_scratch};
use faer::{Auto, ColRef, Mat, Par};
use pit_core::support::norm;

use crate::regression::design::Design;

/// A singular value counts as zero below this share of the largest. That is a few times the decomposition's own
/// rounding, and below where NumPy's `lstsq` cuts off, at ε times the rows.
pub(super) const DEPENDENT: f64 = 8.0 * f64::EPSILON;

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

/// The singular values and vectors of a square `matrix`, by the QR algorithm alone. Divide and conquer would round
/// a value below 8ε up to that.
fn decompose(matrix: &Mat<f64>) -> Option<(Vec<f64>, [Mat<f64>; 2])> {
    let (n, mut params) = (matrix.nrows(), <SvdParams as Auto<f64>>::auto());
    params.recursion_threshold = usize::MAX;
    let (mut values, mut left, mut right) = (Diag::zeros(n), Mat::zeros(n, n), Mat::zeros(n, n));
    let full = ComputeSvdVectors::Full;
    let mut buffer = MemBuffer::new(svd_scratch::<f64>(n, n, full, full, Par::Seq, params.into()));
    let (u, v, stack) = (Some(left.as_mut()), Some(right.as_mut()), MemStack::new(&mut buffer));
    svd(matrix.as_ref(), values.as_mut(), u, v, Par::Seq, stack, params.into()).ok()?;
    Some((values.column_vector().iter().copied().collect(), [left, right]))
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
        let (values, [left, right]) = decompose(&(factors.thin_R() * factors.P()))?;
        let rank = values.iter().filter(|&&value| value > DEPENDENT * values[0]).count();
        let left = factors.compute_thin_Q() * left.subcols(0, rank);
        Some(Self { columns, norms, rank, values, left, right })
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
            coordinates.iter().zip(&self.values).map(|(entry, value)| entry / value).collect();
        let found = self.right.subcols(0, self.rank) * ColRef::from_slice(&scaled);
        found.iter().zip(&self.norms).map(|(value, size)| value / size).collect()
    }

    /// The coordinates of the vector whose products with the columns come nearest to these `slopes`.
    pub(super) fn with_slopes(&self, slopes: &[f64]) -> Vec<f64> {
        let scaled: Vec<f64> =
            slopes.iter().zip(&self.norms).map(|(slope, size)| slope / size).collect();
        let found = self.right.subcols(0, self.rank).transpose() * ColRef::from_slice(&scaled);
        found.iter().zip(&self.values).map(|(entry, value)| entry / value).collect()
    }
}
