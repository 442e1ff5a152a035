//! The secant model of a step. With J the Jacobian of the residual Φ(u) − u, it is a list of orthonormal directions U
//! and their products W = JU, from differences of recent calls. All vectors are coordinates in the history's basis.

use faer::{Mat, Side, c64};
use pit_linalg::internal::{add_combinations, normalise, orthogonalise};
use serde::{Deserialize, Serialize};

use crate::support::{add_scaled, dot, norm, vectorize};

/// A pair is dropped if less than this share of its move is new beside the later ones. What is left of it would mostly
/// be the step's curvature. On seventeen loops, 1e-8 took 7% more calls.
const INDEPENDENT: f64 = 1e-5;
/// A column of the least-squares problem is left out if less than this share of it is new, which is rounding.
const RANK: f64 = 1e-13;

/// A move of the state, and the change of the residual along it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pair {
    pub(super) state: Vec<f64>,
    pub(super) residual: Vec<f64>,
}

impl Pair {
    /// How much the step lengthens the move, as a share of the change.
    pub(super) fn stretching(&self) -> f64 {
        let (length, change) = (norm(&self.state), norm(&self.residual));
        let direction = Vec::from_iter(self.state.iter().map(|value| value / length));
        dot(&direction, &self.residual) / change + 0.5 * change / length
    }
}

/// An eigenvalue μ of the model, which stands for an eigenvalue 1 + μ of the step's Jacobian.
pub(super) struct RitzPair {
    pub(super) value: c64,
    /// The real and the imaginary part of its vector.
    pub(super) vector: [Vec<f64>; 2],
    /// The norm of `Jy − μy`, for that vector y at unit length.
    pub(super) defect: f64,
}

#[derive(Default)]
pub(super) struct SecantModel {
    directions: Vec<Vec<f64>>,
    products: Vec<Vec<f64>>,
}

impl SecantModel {
    /// From `pairs` that begin with the latest. Drops those that later ones have made redundant.
    pub(super) fn new(pairs: &mut Vec<Pair>) -> Self {
        let mut model = Self::default();
        pairs.retain(|pair| model.extend(pair.clone()));
        model
    }

    fn extend(&mut self, Pair { mut state, mut residual }: Pair) -> bool {
        let (length, mut shares) = (norm(&state), vec![0.0; self.rank()]);
        orthogonalise(&mut state, &self.directions, &mut shares);
        let left = normalise(&mut state);
        if !left.is_normal() || left <= INDEPENDENT * length {
            return false;
        }
        shares.iter_mut().for_each(|share| *share = -*share);
        add_combinations(&self.products, &mut [(&shares, &mut residual)]);
        residual.iter_mut().for_each(|value| *value /= left);
        self.directions.push(state);
        self.products.push(residual);
        true
    }

    pub(super) fn rank(&self) -> usize {
        self.directions.len()
    }

    /// The pair (Uy, Wy) for the `weights` y.
    fn combination(&self, weights: &[f64]) -> Pair {
        let [state, residual] = [&self.directions, &self.products].map(|vectors| {
            let mut sum = vec![0.0; vectors[0].len()];
            add_combinations(vectors, &mut [(weights, &mut sum)]);
            sum
        });
        Pair { state, residual }
    }

    /// The step of backward Euler from a point with this `residual` r, which stands for T steps of the loop. Its move x
    /// solves `x = T(r + Jx)`, as well as the directions allow. T is the `horizon`, and ∞ gives Anderson's method.
    pub(super) fn implicit_step(&self, residual: &[f64], horizon: f64) -> Pair {
        let (mut basis, mut triangle) = (Vec::new(), Vec::new());
        for (direction, product) in self.directions.iter().zip(&self.products) {
            let mut column = Vec::from_iter(direction.iter().map(|value| value / horizon));
            add_scaled(&mut column, -1.0, product);
            let (length, mut shares) = (norm(&column), vec![0.0; basis.len()]);
            orthogonalise(&mut column, &basis, &mut shares);
            let mut left = normalise(&mut column);
            if left <= RANK * length {
                column.fill(0.0);
                left = f64::INFINITY;
            }
            shares.push(left);
            basis.push(column);
            triangle.push(shares);
        }
        let mut weights = vec![0.0; basis.len()];
        orthogonalise(&mut residual.to_vec(), &basis, &mut weights);
        for (last, column) in triangle.iter().enumerate().rev() {
            weights[last] /= column[last];
            let weight = weights[last];
            add_scaled(&mut weights[..last], -weight, column);
        }
        self.combination(&weights)
    }

    /// UᵀW.
    fn projection(&self) -> Mat<f64> {
        products_of(&self.directions, &self.products)
    }

    /// Estimates of the eigenvalues of J.
    pub(super) fn ritz_values(&self) -> Vec<c64> {
        let projection = Some(self.projection()).filter(|it| self.rank() > 0 && it.is_all_finite());
        projection.and_then(|it| it.eigenvalues().ok()).unwrap_or_default()
    }

    /// Those that are `wanted`, with their vectors.
    pub(super) fn ritz_pairs(&self, wanted: impl Fn(c64) -> bool) -> Vec<RitzPair> {
        let projection = Some(self.projection()).filter(|it| self.rank() > 0 && it.is_all_finite());
        let Some(eigen) = projection.and_then(|it| it.eigen().ok()) else { return Vec::new() };
        let columns = eigen.S().column_vector().iter().zip(eigen.U().col_iter());
        let pair = |(&value, column): (&c64, faer::ColRef<'_, c64>)| {
            let mut real = self.combination(&Vec::from_iter(column.iter().map(|it| it.re)));
            let mut imaginary = self.combination(&Vec::from_iter(column.iter().map(|it| it.im)));
            add_scaled(&mut real.residual, -value.re, &real.state);
            add_scaled(&mut real.residual, value.im, &imaginary.state);
            add_scaled(&mut imaginary.residual, -value.re, &imaginary.state);
            add_scaled(&mut imaginary.residual, -value.im, &real.state);
            let length = norm(&real.state).hypot(norm(&imaginary.state));
            let defect = norm(&real.residual).hypot(norm(&imaginary.residual)) / length;
            RitzPair { value, vector: [real.state, imaginary.state], defect }
        };
        columns.filter(|(value, _)| wanted(**value)).map(pair).collect()
    }

    /// The least and the most by which the step lengthens a direction, as a share of the longest product. `None` if it
    /// changes none.
    pub(super) fn stretching(&self) -> Option<(f64, f64)> {
        let longest = self.products.iter().map(|it| norm(it)).fold(0.0, f64::max);
        if !longest.is_normal() {
            return None;
        }
        // Half of (U + W)ᵀ(U + W) − I.
        let (projection, squares) =
            (self.projection(), products_of(&self.products, &self.products));
        let entry = |i, j| 0.5 * (projection[(i, j)] + projection[(j, i)] + squares[(i, j)]);
        let stretching = Mat::from_fn(self.rank(), self.rank(), entry);
        let values = stretching.self_adjoint_eigenvalues(Side::Lower).ok()?;
        Some((values.first()? / longest, values.last()? / longest))
    }

    /// At most `count` pairs along which the residual changes least. They hold the loop's slowest modes.
    pub(super) fn slowest(&self, count: usize) -> Vec<Pair> {
        let Some(first) = self.products.first() else { return Vec::new() };
        let products = Mat::from_fn(first.len(), self.rank(), |i, j| self.products[j][i]);
        let Ok(svd) = products.thin_svd() else { return Vec::new() };
        let columns = svd.V().col_iter().rev().take(count);
        columns.map(|column| self.combination(&Vec::from_iter(column.iter().copied()))).collect()
    }
}

fn products_of(left: &[Vec<f64>], right: &[Vec<f64>]) -> Mat<f64> {
    let mut products = Mat::zeros(left.len(), right.len());
    vectorize(
        #[inline(always)]
        || {
            for (j, right) in right.iter().enumerate() {
                for (product, left) in products.col_as_slice_mut(j).iter_mut().zip(left) {
                    *product = dot(left, right);
                }
            }
        },
    );
    products
}
