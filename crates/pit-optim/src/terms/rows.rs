//! The equation `∇f = 0` row by row, as the stopping test of `minimize` reads it.

/// Writes a matrix times its first argument into its second.
pub type Product<'a> = Box<dyn Fn(&[f64], &mut [f64]) + 'a>;

/// The rows of `∇f(u) = Hu − b`. Each vector changes with the unit of its row, so that their
/// ratios do not.
pub struct Rows<'a> {
    /// The Hessian's diagonal.
    pub diagonal: Vec<f64>,
    /// `|H||u|`.
    pub sizes: Vec<f64>,
    /// The size of a row's other summands, such as `|b|`.
    pub loads: Vec<f64>,
    /// The rounding error of the gradient.
    pub rounding: Vec<f64>,
    /// The Hessian.
    pub product: Product<'a>,
    /// The least curvature, as a share of the diagonal, that `product` tells from zero.
    pub resolution: f64,
}

impl Rows<'_> {
    /// The rounding error of a sum of `count` terms whose magnitudes add up to `size`. The errors of
    /// the additions are about independent, so they grow with the root of their number.
    #[inline]
    pub fn rounding_of_sum(count: usize, size: f64) -> f64 {
        (2.0 + 0.25 * (count as f64).sqrt()) * f64::EPSILON * size
    }
}
