//! The equation `∇f = 0` near a point, as the stopping test of `minimize` reads it.

use pit_linalg::LinearOperator;

/// The gradient near a point u, written as `∇f(u) = Hu − b`. Each vector has a value for each row, in that row's own unit.
#[non_exhaustive]
pub struct Linearisation<'a> {
    /// The Hessian H.
    pub hessian: Box<dyn LinearOperator + 'a>,
    /// Its diagonal.
    pub diagonal: Vec<f64>,
    /// `|H||u|`, with the magnitude of each entry.
    pub sizes: Vec<f64>,
    /// The size of a row's other summands, such as `|b|`.
    pub loads: Vec<f64>,
    /// The rounding error of the gradient. A slope below it is taken for zero.
    pub rounding: Vec<f64>,
    /// The least curvature, as a share of the diagonal, that a product tells from zero.
    pub resolution: f64,
}

impl<'a> Linearisation<'a> {
    /// For a gradient that is summed as written, with `summands(row)` terms in each row. That sets the last two fields.
    pub fn new(
        hessian: impl LinearOperator + 'a,
        diagonal: Vec<f64>,
        sizes: Vec<f64>,
        loads: Vec<f64>,
        summands: impl Fn(usize) -> usize,
    ) -> Self {
        let rounding = (0..sizes.len())
            .map(|row| Self::rounding_of_sum(summands(row), sizes[row] + loads[row]))
            .collect();
        Self {
            hessian: Box::new(hessian),
            diagonal,
            sizes,
            loads,
            rounding,
            resolution: 4.0 * f64::EPSILON,
        }
    }

    /// The rounding error of a sum of `count` terms whose magnitudes add up to `size`. The errors of
    /// the additions are about independent, so they grow with the root of their number.
    #[inline]
    pub fn rounding_of_sum(count: usize, size: f64) -> f64 {
        (2.0 + 0.25 * (count as f64).sqrt()) * f64::EPSILON * size
    }
}
