//! What a term made of a matrix can tell `minimize` beyond its gradient. Terms that do not tell are
//! measured by finite differences.

use crate::Smooth;

/// Whether g leaves an unknown alone: it has no bound and no cost.
pub type Unpenalised<'a> = &'a dyn Fn(usize) -> bool;

/// Writes a matrix times its first argument into its second.
pub type Product<'a> = Box<dyn Fn(&[f64], &mut [f64]) + 'a>;

/// The inside of a [`Smooth`] term.
pub trait Anatomy {
    /// The rows of the equation `∇f = 0` at `point`.
    fn rows(&self, point: &[f64]) -> Rows<'_>;

    /// The same function of unknowns in which the Hessian has about a unit diagonal, unless these
    /// are as good.
    fn balanced(&self, unpenalised: Unpenalised<'_>) -> Option<(Box<dyn Smooth>, Units)>;

    /// The quadratic whose diagonal is larger by this `share`.
    fn stiffened(&self, _share: f64) -> Option<Box<dyn Smooth>> {
        None
    }

    /// A note that names the unknowns along which the objective falls for ever, towards a limit.
    fn runaways(&self, _unpenalised: Unpenalised<'_>) -> Option<String> {
        None
    }
}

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
    pub fn rounding_of_sum(count: usize, size: f64) -> f64 {
        (2.0 + 0.25 * (count as f64).sqrt()) * f64::EPSILON * size
    }
}

/// A change of unknowns, from the user's u to the balanced v.
pub struct Units {
    /// `u = scale · v`. They are powers of two, so bounds and zeros stay exact.
    pub scales: Vec<f64>,
    /// The one unknown that is shifted as well.
    pub intercept: Option<Centring>,
}

/// `scale · v = u + ⟨means, u⟩ − target` for the intercept.
pub struct Centring {
    /// The intercept's place.
    pub at: usize,
    /// What was taken from each column; zero for the intercept's own.
    pub means: Vec<f64>,
    /// What was taken from the target.
    pub target: f64,
}

impl Units {
    /// Scales for a Hessian whose diagonal has these square `roots`, and whether they differ enough
    /// to be worth a copy of the matrix.
    pub fn scales_for(roots: &[f64]) -> (Vec<f64>, bool) {
        let largest = roots.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let power = |&root: &f64| {
            let root = if root.is_normal() { root } else { largest };
            2_f64.powi(-root.log2().round() as i32)
        };
        let scales: Vec<f64> = roots.iter().map(power).collect();
        let uneven = scales.iter().any(|scale| scale * largest > 8.0);
        (scales, uneven)
    }

    pub(crate) fn to_balanced(&self, point: &[f64]) -> Vec<f64> {
        let mut point = point.to_vec();
        if let Some(centring) = &self.intercept {
            point[centring.at] += centring.shift(&point);
        }
        point.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
        point
    }

    pub(crate) fn to_user(&self, point: &[f64]) -> Vec<f64> {
        let mut point: Vec<f64> =
            point.iter().zip(&self.scales).map(|(value, scale)| value * scale).collect();
        if let Some(centring) = &self.intercept {
            point[centring.at] -= centring.shift(&point);
        }
        point
    }
}

impl Centring {
    fn shift(&self, point: &[f64]) -> f64 {
        let terms = self.means.iter().zip(point);
        terms.fold(-self.target, |sum, (mean, value)| mean.mul_add(*value, sum))
    }
}
