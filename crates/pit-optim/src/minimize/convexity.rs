//! Whether a quadratic is convex, and by how much it is not.

use pit_core::internal::is_stopping;
use pit_core::support::{Random, norm};
use pit_core::{Control, Error};

use super::scaling::Scaling;
use crate::step::{CurvatureCache, FactorLimit, ShiftedFactor};
use crate::terms::prox::Piece;
use crate::terms::{Factor, FactorError, Problem, estimate_spectrum};

/// Eigenvalues down to minus this share of the largest row count as zero. The rounding of a Cholesky
/// factorisation, and of data with all its digits, stays below it.
const ZERO: f64 = 16.0 * f64::EPSILON;
/// The same for a term that does not show its rows.
const ZERO_UNSEEN: f64 = 1e-10;
/// The relative error of an entry that was saved with 6 digits; that of a float32 is smaller.
const SAVED_PRECISION: f64 = 5e-6;
/// Errors of random signs cancel, so a defect that Lanczos's method has missed is first taken to be this share
/// of the most.
const FIRST_GUESS: f64 = 1e-3;
/// A factor whose shift is this far below the least eigenvalue is as good as the matrix's own.
const FAR_BELOW: f64 = 1e-3;
/// Bisection finds an eigenvalue to this ratio.
const CLOSE_RATIO: f64 = 1.002;

/// Bounds on minus the least eigenvalue, as shares of the diagonal.
#[derive(Clone, Copy)]
pub(super) struct Defect {
    pub(super) least: f64,
    pub(super) most: f64,
}

pub(super) enum Convexity {
    Convex,
    /// It is too large to factor, and has shown no negative eigenvalue. Rounded entries would explain this one.
    Unproven(Defect),
    /// Rounded entries explain a negative eigenvalue.
    Rounded(Defect),
    /// The least eigenvalue is minus this.
    Indefinite(f64),
}

/// Judges the balanced matrix, so that a small row counts as much as a large one.
pub(super) fn examine(
    scaling: &Scaling<'_>,
    limit: FactorLimit,
    control: Control<'_>,
) -> Convexity {
    let (user, smooth) = (scaling.user, scaling.user.smooth());
    if !user.is_quadratic() || smooth.facts().well_posed {
        return Convexity::Convex;
    }
    let unscaled = RowSizes::of(user);
    if unscaled.dominant_diagonal {
        return Convexity::Convex;
    }
    // `scaling` keeps the user's units if g cannot be rescaled, but f alone can be.
    let matrix = user.matrix().filter(|_| !user.is_separable());
    let alone = matrix.and_then(|matrix| matrix.balanced(&|_| false));
    let alone = alone.map(|(smooth, _)| Problem::new(smooth));
    let (balanced, cache) = match &alone {
        Some(alone) => (alone, CurvatureCache::default()),
        None => (scaling.problem(), scaling.cache.clone()),
    };
    let scale = RowSizes::of(balanced);
    let zero = scale.row_sum * if user.matrix().is_some() { ZERO } else { ZERO_UNSEEN };
    let (found, is_proven) = defect(balanced, &cache, (zero, scale.row_sum), limit, control);
    let explained = SAVED_PRECISION * scale.row_sum;
    let from = |least: f64| {
        let most = if is_proven { least } else { explained };
        Defect { least: least / scale.least_diagonal, most: most / scale.least_diagonal }
    };
    match found {
        None if !is_proven && scale.positive_diagonal => {
            Convexity::Unproven(from(FIRST_GUESS * explained))
        }
        None => Convexity::Convex,
        Some(found) if scale.positive_diagonal && found <= explained => {
            Convexity::Rounded(from(found))
        }
        Some(found) if std::ptr::eq(balanced, user) => Convexity::Indefinite(found),
        Some(found) => {
            // Undoing the scaling shrinks the eigenvalue by no more than about the least diagonal entry.
            let about = found * unscaled.least_diagonal;
            let (found, _) = defect(
                user,
                &CurvatureCache::default(),
                (0.1 * about, unscaled.row_sum),
                limit,
                control,
            );
            Convexity::Indefinite(found.unwrap_or(about))
        }
    }
}

struct RowSizes {
    /// The largest sum of a row's magnitudes. It bounds the eigenvalues, and times the precision of
    /// the entries it bounds what their rounding does to the eigenvalues.
    row_sum: f64,
    /// The least magnitude on the diagonal, other than zero.
    least_diagonal: f64,
    /// Each row that is not empty has a positive diagonal. Rounding does not change that.
    positive_diagonal: bool,
    /// It outweighs the rest of its row, which proves the matrix semidefinite.
    dominant_diagonal: bool,
}

impl RowSizes {
    fn of(problem: &Problem<'_>) -> Self {
        let ones = vec![1.0; problem.dimension()];
        let Some(matrix) = problem.matrix() else {
            let radius = estimate_spectrum(problem.smooth(), &ones).radius;
            return Self {
                row_sum: radius,
                least_diagonal: radius,
                positive_diagonal: false,
                dominant_diagonal: false,
            };
        };
        let rows = matrix.linearisation(&ones);
        let row_sum = rows.sizes.iter().copied().fold(0.0, f64::max);
        let magnitudes = rows.diagonal.iter().map(|entry| entry.abs()).filter(|&entry| entry > 0.0);
        let entries = || rows.diagonal.iter().zip(&rows.sizes);
        Self {
            row_sum,
            least_diagonal: magnitudes.fold(row_sum, f64::min),
            positive_diagonal: entries().all(|(&entry, &size)| entry > 0.0 || size == 0.0),
            dominant_diagonal: entries().all(|(&entry, &size)| size <= (2.0 + ZERO) * entry),
        }
    }
}

/// Minus the least eigenvalue, if that is more than `least`, and whether factors prove it. It is known to be
/// at most `most`. After an interruption it is some value in between.
fn defect(
    problem: &Problem<'_>,
    cache: &CurvatureCache,
    (least, most): (f64, f64),
    limit: FactorLimit,
    control: Control<'_>,
) -> (Option<f64>, bool) {
    let origin = vec![0.0; problem.dimension()];
    let Some(curvature) = cache.get(problem).filter(|_| least.is_normal()) else {
        return (None, true);
    };
    let failure = |shift: f64| curvature.factor(1.0 / shift, None).err();
    let factor = limit.allows(curvature.costs()).then(|| curvature.factor(1.0 / least, None));
    if let Some(Ok(factor)) = factor {
        if problem.is_linear() && is_far_from_singular(&*factor, origin.len()) {
            cache.proof.get_or_init(|| ShiftedFactor { shift: least, factor: factor.into() });
        }
        return (None, true);
    }
    if matches!(factor, None | Some(Err(FactorError::TooLarge))) {
        return (
            Some(estimate_spectrum(problem.smooth(), &origin).defect).filter(|&seen| seen > 0.0),
            false,
        );
    }
    let (mut low, mut high) = (least, CLOSE_RATIO * most);
    while high > CLOSE_RATIO * low && !is_stopping(control) {
        let middle = low.sqrt() * high.sqrt();
        if failure(middle).is_some() { low = middle } else { high = middle }
    }
    (Some(low.sqrt() * high.sqrt()), true)
}

/// A solve leaves a random vector's part in a null space as it is, and shrinks any other by the ratio of
/// the shift to the eigenvalue.
fn is_far_from_singular(factor: &dyn Factor, dimension: usize) -> bool {
    let mut probe = Random::new(0, 0).uniforms(dimension);
    factor.solve(&mut probe);
    norm(&probe) <= FAR_BELOW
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
