//! The two-level bound of Dobrev, Kolev, Petersson and Schroder, "Two-level convergence theory for multigrid reduction in
//! time (MGRIT)", SIAM J. Sci. Comput. 39 (2017).

use num_complex::Complex64;

use super::intervals::count_intervals;
use crate::error::Error;
use crate::settings::Relaxation;

/// The most that a two-level cycle leaves of the 2-norm of the error at the C-points, and of that of the residual.
///
/// The fine and the coarse step must be affine, with the same orthogonal eigenvectors. `eigenvalues` has for each of
/// those the eigenvalue λ of the fine step and μ of the coarse one, real or complex. With m the `coarsening`, and
/// n = `steps`/m intervals, the bound is the largest
///
/// - `|λᵐ − μ| (1 + |μ| + … + |μ|ⁿ⁻¹)` for F-relaxation,
/// - `|λᵐ − μ| (1 + |μ| + … + |μ|ⁿ⁻²) |λ|ᵐ` for FCF.
///
/// ```
/// use pit_core::{Relaxation, model::two_level_bound};
///
/// // Forward Euler, and backward Euler over 100 of its steps.
/// let modes = (1..1000).map(|k| 1e-4 * f64::from(k)).map(|z| (1.0 - z, 1.0 / (1.0 + 100.0 * z)));
/// let bound = two_level_bound(modes, 100, 100_000, Relaxation::Fcf)?;
/// assert!((bound - 0.11).abs() < 0.005);
/// # Ok::<(), pit_core::Error>(())
/// ```
pub fn two_level_bound<T: Into<Complex64>>(
    eigenvalues: impl IntoIterator<Item = (T, T)>,
    coarsening: usize,
    steps: usize,
    relaxation: Relaxation,
) -> Result<f64, Error> {
    let intervals = count_intervals(steps, coarsening)?;
    let mut largest = None;
    for (at, (fine, coarse)) in eigenvalues.into_iter().enumerate() {
        let (fine, coarse): (Complex64, Complex64) = (fine.into(), coarse.into());
        if !(fine.is_finite() && coarse.is_finite()) {
            let cause = format!("pair {at} of the eigenvalues is not finite: {fine} and {coarse}");
            return Err(Error::Invalid(cause));
        }
        let power = power(fine, coarsening);
        let (terms, damping) = match relaxation {
            Relaxation::F => (intervals, 1.0),
            Relaxation::Fcf => (intervals - 1, power.norm()),
        };
        let factors = [(power - coarse).norm(), geometric_sum(coarse.norm(), terms), damping];
        let bound = if factors.contains(&0.0) { 0.0 } else { factors.iter().product() };
        // A power that overflows can give NaN.
        let bound = if f64::is_nan(bound) { f64::INFINITY } else { bound };
        largest = Some(bound.max(largest.unwrap_or(0.0)));
    }
    largest.ok_or_else(|| Error::Invalid("there are no eigenvalues".to_owned()))
}

/// A real base gives a real power.
fn power(base: Complex64, exponent: usize) -> Complex64 {
    if base.im == 0.0 { base.re.powf(exponent as f64).into() } else { base.powf(exponent as f64) }
}

/// `1 + ratio + …` with so many `terms`, without cancellation near a ratio of 1.
fn geometric_sum(ratio: f64, terms: usize) -> f64 {
    if ratio == 1.0 || terms == 0 {
        return terms as f64;
    }
    (terms as f64 * ratio.ln()).exp_m1() / (ratio - 1.0)
}
