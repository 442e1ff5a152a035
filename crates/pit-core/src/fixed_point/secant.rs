//! The secant model of a step. With J the Jacobian of the residual Φ(u) − u, it is a list of orthonormal directions U
//! and their products W = JU, from differences of recent calls. All vectors are coordinates in the history's basis.

use faer::{Mat, Side, c64};
use pit_linalg::internal::{add_combinations, normalise};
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

pub(super) struct SecantModel {
    directions: Vec<Vec<f64>>,
    products: Vec<Vec<f64>>,
    /// The length of all other coordinates. Those above end where the basis does.
    capacity: usize,
}

impl SecantModel {
    /// From `pairs` that begin with the latest, in a basis of so many `vectors`. Drops those that later ones have made
    /// redundant.
    pub(super) fn new(pairs: &mut Vec<Pair>, vectors: usize) -> Self {
        let capacity = pairs.first().map_or(0, |pair| pair.state.len());
        // Sums go by eights.
        let used = vectors.next_multiple_of(8).min(capacity);
        let mut directions = Vec::from_iter(pairs.iter().map(|pair| pair.state[..used].to_vec()));
        let triangle = factorise(&mut directions, INDEPENDENT);
        let mut products = Vec::from_iter(pairs.iter().map(|pair| pair.residual[..used].to_vec()));
        vectorize(
            #[inline(always)]
            || {
                for (at, row) in triangle.iter().enumerate().filter(|(_, row)| !row.is_empty()) {
                    let (product, later) = products[at..].split_at_mut(1);
                    let inverse = 1.0 / row[0];
                    product[0].iter_mut().for_each(|value| *value *= inverse);
                    for (later, share) in later.iter_mut().zip(&row[1..]) {
                        add_scaled(later, -share, &product[0]);
                    }
                }
            },
        );
        keep_independent(pairs, &triangle);
        keep_independent(&mut directions, &triangle);
        keep_independent(&mut products, &triangle);
        Self { directions, products, capacity }
    }

    pub(super) fn rank(&self) -> usize {
        self.directions.len()
    }

    /// The pair (Uy, Wy) for the `weights` y.
    fn combination(&self, weights: &[f64]) -> Pair {
        let [state, residual] = [&self.directions, &self.products].map(|vectors| {
            let mut sum = vec![0.0; self.capacity];
            add_combinations(vectors, &mut [(weights, &mut sum)]);
            sum
        });
        Pair { state, residual }
    }

    /// The step of backward Euler from a point with this `residual` r, which stands for T steps of the loop. Its move x
    /// solves `x = T(r + Jx)`, as well as the directions allow. T is the `horizon`, and ∞ gives Anderson's method.
    pub(super) fn implicit_step(&self, residual: &[f64], horizon: f64) -> Pair {
        let mut columns = self.directions.clone();
        for (column, product) in columns.iter_mut().zip(&self.products) {
            let inverse = 1.0 / horizon;
            column.iter_mut().zip(product).for_each(|(it, product)| *it = *it * inverse - product);
        }
        columns.push(residual[..self.directions[0].len()].to_vec());
        let triangle = factorise(&mut columns, RANK);
        let mut weights = vec![0.0; self.rank()];
        for (at, row) in triangle[..self.rank()].iter().enumerate().rev() {
            if let [diagonal, later @ .., right] = &row[..] {
                weights[at] = (right - dot(later, &weights[at + 1..])) / diagonal;
            }
        }
        self.combination(&weights)
    }

    /// UᵀW.
    fn projection(&self) -> Mat<f64> {
        products_of(&self.directions, &self.products)
    }

    /// Estimates of the eigenvalues of J. With a `threshold`, there are none if a far cheaper test shows that all their real
    /// parts are below it.
    pub(super) fn ritz_values(&self, threshold: Option<f64>) -> Vec<c64> {
        let projection = Some(self.projection()).filter(|it| self.rank() > 0 && it.is_all_finite());
        let projection = projection.filter(|it| !threshold.is_some_and(|most| is_below(it, most)));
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
    pub(super) fn range_of_stretching(&self) -> Option<(f64, f64)> {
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

/// Makes the `columns` orthonormal by modified Gram-Schmidt, and returns the rows of the triangular factor from its diagonal
/// on. The row is empty for a column of which less than the share `least` is new. Each column is taken out of all later ones
/// at once, since short sums that wait for each other would take most of the time.
fn factorise(columns: &mut [Vec<f64>], least: f64) -> Vec<Vec<f64>> {
    let lengths = Vec::from_iter(columns.iter().map(|column| norm(column)));
    let mut rows = vec![Vec::new(); columns.len()];
    vectorize(
        #[inline(always)]
        || {
            for (at, row) in rows.iter_mut().enumerate() {
                let (column, later) = columns[at..].split_at_mut(1);
                let left = normalise(&mut column[0]);
                if !left.is_normal() || left <= least * lengths[at] {
                    continue;
                }
                *row = vec![left; later.len() + 1];
                for (share, later) in row[1..].iter_mut().zip(&*later) {
                    *share = dot(&column[0], later);
                }
                for (share, later) in row[1..].iter().zip(later) {
                    add_scaled(later, -share, &column[0]);
                }
            }
        },
    );
    rows
}

fn keep_independent<T>(items: &mut Vec<T>, triangle: &[Vec<f64>]) {
    let mut rows = triangle.iter();
    items.retain(|_| rows.next().is_some_and(|row| !row.is_empty()));
}

/// Whether the symmetric part of a `matrix` has only eigenvalues below `most`. So have the real parts of its own (Bendixson).
fn is_below(matrix: &Mat<f64>, most: f64) -> bool {
    let diagonal = |i, j| if i == j { most } else { 0.0 };
    let entry = |i, j| diagonal(i, j) - 0.5 * (matrix[(i, j)] + matrix[(j, i)]);
    Mat::from_fn(matrix.nrows(), matrix.nrows(), entry).llt(Side::Lower).is_ok()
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
