//! The face on which a round of Newton's method works.

use crate::certificate::LocalModel;
use crate::terms::Problem;
use crate::terms::prox::{Face, Separable};

/// At least this many unknowns may leave their bounds or kinks at once, so that a sparse start grows in few rounds.
const FEWEST_FREED: usize = 16;

pub(super) struct ChosenFace<'a> {
    /// Its residual is zero where that is only rounding, so that the noise of a large row cannot hide a small one.
    pub(super) face: Face<'a>,
    /// No unknown that is pushed off its bound or kink was kept there.
    pub(super) is_complete: bool,
    /// Rounding decides whether some unknown is pushed off its bound, or off a kink that is itself below rounding.
    pub(super) is_undecided: bool,
}

/// With `freeing`, the unknowns that are pushed hardest leave their bounds and kinks. They at
/// most double the face, since a wide problem is singular on a large one.
pub(super) fn choose_face<'a>(
    problem: &'a Problem<'_>,
    local: &LocalModel<'_>,
    freeing: bool,
) -> ChosenFace<'a> {
    let pieces = problem.pieces().unwrap_or(Separable::zero());
    let (mut face, mut pushed) = (Face::new(pieces, local.point.len()), Vec::new());
    let (mut inside, mut is_undecided) = (0, false);
    for (at, (&value, &slope)) in local.point.iter().zip(&local.gradient).enumerate() {
        let (is_inside, rounding) = (pieces.piece(at).is_inside(value), local.rows.rounding[at]);
        is_undecided |= slope != 0.0 && slope.abs() <= rounding && !is_inside;
        inside += usize::from(is_inside);
        face.release_if_pushed(at, value, slope);
        match (face.residual[at].abs() > rounding, is_inside) {
            (true, true) => {}
            (true, false) => {
                pushed.push((face.residual[at].abs() / local.rows.diagonal[at].max(0.0).sqrt(), at))
            }
            (false, true) => face.residual[at] = 0.0,
            (false, false) => face.hold(at),
        }
    }
    let allowed = if freeing { inside.max(FEWEST_FREED) } else { 0 };
    pushed.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    pushed.iter().skip(allowed).for_each(|&(_, at)| face.hold(at));
    ChosenFace { face, is_complete: pushed.len() <= allowed, is_undecided }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::terms::SmoothFn;
    use crate::terms::prox::l1;

    /// With f = ½‖u − c‖² and g = ‖u‖₁, an unknown is pushed off zero by c − 1, if that is positive.
    #[test]
    fn the_hardest_pushed_unknowns_leave_their_kinks_first() {
        let centre = |at: usize| 0.25 + at as f64 / 2.0;
        let f = SmoothFn::new(
            30,
            |u| (0..30).map(|at| 0.5 * (u[at] - centre(at)).powi(2)).sum(),
            |u, gradient| (0..30).for_each(|at| gradient[at] = u[at] - centre(at)),
        );
        let problem = Problem::new(f).plus(l1(&[1.0]).unwrap()).unwrap();
        let local = LocalModel::at(&problem, vec![0.0; 30]);
        let ChosenFace { face, is_complete, .. } = choose_face(&problem, &local, true);
        let expected =
            (0..30).map(|at| if at < 30 - FEWEST_FREED { 0.0 } else { centre(at) - 1.0 });
        assert!(!is_complete && face.residual.iter().copied().eq(expected));
        assert!(!choose_face(&problem, &local, false).face.free.contains(&true));
    }
}
