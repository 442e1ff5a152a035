//! Whether a quadratic is convex, and by how much it is not.

use pit_core::support::dot;

use super::frame::Frame;
use super::newton::{Factors, Local, SHIFT};
use crate::prox::Piece;
use crate::spectrum;
use crate::{Error, FactorError, Options, Problem};

/// The relative error of an entry that was saved with 6 digits; that of a float32 is smaller.
const SAVED_PRECISION: f64 = 5e-6;
/// Bisection finds an eigenvalue to this ratio.
const CLOSE_RATIO: f64 = 1.002;

pub(super) enum Convexity {
    Convex,
    /// Rounded entries explain a negative eigenvalue, which is this share of the diagonal.
    Rounded(f64),
    /// The least eigenvalue is minus this.
    Indefinite(f64),
}

/// Judges the balanced matrix, so that a small row counts as much as a large one. `factors` are
/// those of `frame`, and keep what is factored here.
pub(super) fn examine(
    frame: &Frame<'_>,
    factors: &mut Factors<'_>,
    options: &Options,
) -> Convexity {
    let (user, smooth) = (frame.user, frame.user.smooth());
    if !user.is_quadratic() || smooth.facts().well_posed {
        return Convexity::Convex;
    }
    // The frame keeps the user's units if g cannot be rescaled, but f alone can be.
    let anatomy = smooth.anatomy().filter(|_| !user.is_separable());
    let alone = anatomy.and_then(|anatomy| anatomy.balanced(&|_| false));
    let alone = alone.map(|(smooth, _)| Problem::of_boxed(smooth));
    let balanced = alone.as_ref().unwrap_or(frame.problem());
    let scale = Scale::of(balanced);
    let found = match &alone {
        Some(alone) => defect(alone, &mut Factors::new(alone, options), &scale),
        None => defect(balanced, factors, &scale),
    };
    match found {
        None => Convexity::Convex,
        Some(found) if scale.definite_diagonal && found <= SAVED_PRECISION * scale.row_sum => {
            Convexity::Rounded(found / scale.least_diagonal)
        }
        Some(found) if std::ptr::eq(balanced, user) => Convexity::Indefinite(found),
        Some(found) => {
            let mut scale = Scale::of(user);
            scale.zero = 1e-3 * found * scale.least_diagonal.min(scale.zero);
            let own = defect(user, &mut Factors::new(user, options), &scale);
            Convexity::Indefinite(own.unwrap_or(found))
        }
    }
}

struct Scale {
    /// Eigenvalues down to minus this count as zero.
    zero: f64,
    /// The largest sum of a row's magnitudes. It bounds the eigenvalues, and times the precision of
    /// the entries it bounds what their rounding does to the eigenvalues.
    row_sum: f64,
    /// The least magnitude on the diagonal, other than zero.
    least_diagonal: f64,
    /// Each row that is not empty has a positive diagonal. Rounding does not change that.
    definite_diagonal: bool,
}

impl Scale {
    fn of(problem: &Problem<'_>) -> Self {
        let ones = vec![1.0; problem.dimension()];
        let Some(anatomy) = problem.smooth().anatomy() else {
            let radius = spectrum::estimate(problem.smooth(), &ones).radius;
            let zero = SHIFT * radius;
            return Self {
                zero,
                row_sum: radius,
                least_diagonal: radius,
                definite_diagonal: false,
            };
        };
        let rows = anatomy.rows(&ones);
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        let row_sum = largest(&rows.sizes);
        let magnitudes = rows.diagonal.iter().map(|entry| entry.abs()).filter(|&entry| entry > 0.0);
        let mut entries = rows.diagonal.iter().zip(&rows.sizes);
        Self {
            zero: SHIFT * Some(largest(&rows.diagonal)).filter(|&top| top > 0.0).unwrap_or(row_sum),
            row_sum,
            least_diagonal: magnitudes.fold(row_sum, f64::min),
            definite_diagonal: entries.all(|(&entry, &size)| entry > 0.0 || size == 0.0),
        }
    }
}

/// Minus the least eigenvalue, if that is negative.
fn defect(problem: &Problem<'_>, factors: &mut Factors<'_>, scale: &Scale) -> Option<f64> {
    if !scale.zero.is_normal() {
        return None;
    }
    let mut lies_below = |shift: f64| match factors.whole(shift) {
        Ok(()) => Some(false),
        Err(FactorError::Indefinite) => Some(true),
        Err(_) => None,
    };
    match lies_below(scale.zero) {
        Some(false) => None,
        Some(true) => {
            let (mut low, mut high) = (scale.zero, CLOSE_RATIO * scale.row_sum);
            while high > CLOSE_RATIO * low {
                let middle = low.sqrt() * high.sqrt();
                if lies_below(middle) == Some(true) { low = middle } else { high = middle }
            }
            Some(low.sqrt() * high.sqrt())
        }
        None => {
            let origin = vec![0.0; problem.dimension()];
            Some(spectrum::estimate(problem.smooth(), &origin).defect).filter(|&seen| seen > 0.0)
        }
    }
}

pub(super) fn describe(defect: f64) -> String {
    format!("the matrix is indefinite: it has an eigenvalue of about {:.2e}", -defect)
}

/// The note for an indefinite quadratic on the whole space, or an error if g may confine it.
pub(super) fn refuse(problem: &Problem<'_>, defect: f64) -> Result<String, Error> {
    let open = |piece: Piece| piece.lower.is_infinite() && piece.upper.is_infinite();
    if (0..problem.dimension()).all(|at| problem.piece(at).is_some_and(open)) {
        return Ok(format!("{}, so the objective is unbounded below", describe(defect)));
    }
    Err(Error::Invalid(format!("{}, so the problem is not convex", describe(defect))))
}

/// Whether it is only the raising of the diagonal by `share` that keeps the minimiser at `point` from
/// running off: no bound is in its way, and the matrix has no more curvature along it than was added.
pub(super) fn rests_on_shift(problem: &Problem<'_>, point: Vec<f64>, share: f64) -> bool {
    let open_part = |(at, &value): (usize, &f64)| {
        let end =
            problem.piece(at).map(|piece| if value > 0.0 { piece.upper } else { piece.lower });
        if end.is_some_and(f64::is_infinite) { value } else { 0.0 }
    };
    let ray: Vec<f64> = point.iter().enumerate().map(open_part).collect();
    let origin = Local::at(problem, vec![0.0; point.len()]);
    let added = share * origin.diagonal_energy(&ray);
    let fall = -dot(&origin.gradient, &ray) - problem.own_change(&origin.point, &ray);
    origin.energy(&ray) < added && fall > 0.25 * added
}
