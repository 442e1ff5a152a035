//! The QR factorisation of a regression's columns, with pivoting (Businger and Golub, Numer. Math. 7, 1965).
//!
//! Unlike the Gram matrix it does not square the condition number, so it tells columns apart down to their
//! last few digits.

use faer::{Col, Mat};
use pit_core::support::norm;

use super::design::Design;

/// A column counts as dependent if no more than this share of it lies outside the others. That is a few times
/// the factorisation's own rounding, and below where LAPACK's users cut off: at ε times the rows.
pub(super) const DEPENDENT: f64 = 8.0 * f64::EPSILON;

/// Some columns, weighted by the roots of the rows' curvatures, with a row for each l2 weight below them.
pub(super) struct Pivoted {
    /// In the order of the pivots.
    pub(super) columns: Vec<usize>,
    /// Their norms. The factors are those of the columns over these.
    pub(super) norms: Vec<f64>,
    /// How many of the first columns are independent.
    pub(super) rank: usize,
    basis: Mat<f64>,
    triangle: Mat<f64>,
}

impl Pivoted {
    /// The l2 rows are in the order of the `free` columns.
    pub(super) fn new(design: &Design, roots: &[f64], free: &[usize]) -> Self {
        let mut matrix = Mat::zeros(roots.len() + free.len(), free.len());
        let mut norms = Vec::new();
        for (place, &at) in free.iter().enumerate() {
            let column = matrix.col_as_slice_mut(place);
            design.columns.row(at).for_each(|(row, value)| column[row] = roots[row] * value);
            column[roots.len() + place] = design.ridge[at].sqrt();
            let size = norm(column).max(f64::MIN_POSITIVE);
            column.iter_mut().for_each(|value| *value /= size);
            norms.push(size);
        }
        let factors = matrix.col_piv_qr();
        let (order, triangle) = (factors.P().arrays().0, factors.thin_R().to_owned());
        Self {
            columns: order.iter().map(|&place| free[place]).collect(),
            norms: order.iter().map(|&place| norms[place]).collect(),
            rank: (0..free.len()).take_while(|&at| triangle[(at, at)].abs() > DEPENDENT).count(),
            basis: factors.compute_thin_Q(),
            triangle,
        }
    }

    /// The share of the column at this `place` that lies outside those before it.
    pub(super) fn pivot(&self, place: usize) -> f64 {
        self.triangle[(place, place)].abs()
    }

    /// The coordinates of `vector` in the orthonormal basis of the independent columns.
    pub(super) fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        let found = self.basis.subcols(0, self.rank).transpose() * faer::ColRef::from_slice(vector);
        found.iter().copied().collect()
    }

    /// Takes from `vector` the one with these `coordinates`.
    pub(super) fn subtract(&self, coordinates: &[f64], vector: &mut [f64]) {
        let part = self.basis.subcols(0, self.rank) * faer::ColRef::from_slice(coordinates);
        vector.iter_mut().zip(part.iter()).for_each(|(value, part)| *value -= part);
    }

    /// The coefficients of the first columns that give the vector with these `coordinates`.
    pub(super) fn coefficients(&self, coordinates: &[f64]) -> Vec<f64> {
        let count = coordinates.len();
        let mut found = Col::from_fn(count, |at| coordinates[at]);
        self.triangle
            .submatrix(0, 0, count, count)
            .solve_upper_triangular_in_place(found.as_mat_mut());
        found.iter().zip(&self.norms).map(|(value, size)| value / size).collect()
    }

    /// The coordinates of the vector whose products with the independent columns are these `slopes`.
    pub(super) fn with_slopes(&self, slopes: &[f64]) -> Vec<f64> {
        let mut found = Col::from_fn(self.rank, |at| slopes[at] / self.norms[at]);
        let triangle = self.triangle.submatrix(0, 0, self.rank, self.rank);
        triangle.transpose().solve_lower_triangular_in_place(found.as_mat_mut());
        found.iter().copied().collect()
    }

    /// The combination that nearly vanishes: the column at `place`, less what the independent ones before it
    /// explain. It has a coefficient for each column.
    pub(super) fn dependence(&self, place: usize) -> Vec<f64> {
        let above: Vec<f64> =
            (0..place.min(self.rank)).map(|row| -self.triangle[(row, place)]).collect();
        let mut combination = self.coefficients(&above);
        combination.resize(self.columns.len(), 0.0);
        combination[place] = 1.0 / self.norms[place];
        combination
    }
}
