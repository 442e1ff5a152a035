//! The size of a program's unknowns, before it is solved.

use super::scaled::Program;
use super::statement::ConeKind;
use crate::terms::prox::Piece;

/// Bounds are loose if they lie beyond the others by a factor in this range. With a larger one, the others are rounding.
const LOOSE: std::ops::Range<f64> = 1e4..1e12;

/// The upper quartile of the magnitudes that are not zero. Data often has rounding in place of zeros.
pub(super) fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut sizes = Vec::from_iter(values.map(f64::abs).filter(|size| *size > 0.0));
    let place = 3 * sizes.len() / 4;
    (!sizes.is_empty()).then(|| *sizes.select_nth_unstable_by(place, f64::total_cmp).1)
}

fn bounds(program: &Program) -> impl Iterator<Item = f64> {
    let of_cones = program.cones.iter().filter_map(|cone| match cone.kind {
        ConeKind::Norm(_) => None,
        ConeKind::Ball(size) | ConeKind::Sum(size) => Some(size),
    });
    program
        .pieces
        .iter()
        .flat_map(|piece| [piece.lower, piece.upper])
        .chain(of_cones)
        .filter(|bound| bound.is_finite())
}

/// The magnitudes of the bounds, but for any that are far beyond the others, as when 1e10 stands for none.
fn tight_bounds(program: &Program) -> Vec<f64> {
    let mut sizes = Vec::from_iter(bounds(program).map(f64::abs).filter(|size| *size > 0.0));
    sizes.sort_unstable_by(f64::total_cmp);
    let jump = sizes.windows(2).rposition(|pair| pair[1] > LOOSE.start * pair[0]);
    if let Some(last) = jump.filter(|&at| sizes[at + 1] < LOOSE.end * sizes[at]) {
        sizes.truncate(last + 1);
    }
    sizes
}

/// What the constraints demand, or else what the objective suggests and they allow.
pub(crate) fn guessed_size(program: &Program) -> f64 {
    let demanded = program.pieces.iter().map(|piece| piece.project(0.0).abs()).fold(0.0, f64::max);
    let suggested = typical(
        (0..program.unknowns()).map(|at| program.linear[at] / program.matrices.hessian.get(at, at)),
    );
    let sizes = [typical(tight_bounds(program).into_iter()), suggested].into_iter().flatten();
    let free = sizes.filter(|size| size.is_finite()).reduce(f64::min).unwrap_or(0.0);
    Some(demanded.max(free)).filter(|size| size.is_normal()).unwrap_or(1.0)
}

pub(crate) fn largest_bound(program: &Program) -> f64 {
    bounds(program).map(f64::abs).fold(0.0, f64::max)
}

/// Whether the unknowns with curvature are free, and at most half of all, like the residuals of a fit.
pub(super) fn has_only_residuals(program: &Program) -> bool {
    let mut curved = (0..program.unknowns()).filter(|&at| program.matrices.hessian.length(at) > 0);
    2 * curved.clone().count() <= program.unknowns()
        && curved.all(|at| program.pieces[at] == Piece::FREE)
}
