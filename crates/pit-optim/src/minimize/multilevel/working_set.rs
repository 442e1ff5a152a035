//! The free unknowns, and as many again of those that are nearest to leaving their bounds or kinks
//! (Massias, Gramfort and Salmon, ICML 2018).

use crate::route::FEWEST_NEW_COLUMNS;
use crate::terms::Problem;
use crate::terms::prox::Separable;

pub(crate) struct WorkingSet {
    /// The problem of the kept unknowns.
    pub(crate) problem: Problem<'static>,
    /// They ascend.
    kept: Vec<usize>,
    /// The norm of the pushes on all others.
    pub(super) left_out: f64,
}

impl WorkingSet {
    /// The set at `point`, in balanced unknowns. There is none if it would hold most of them.
    pub(crate) fn around(whole: &Problem<'_>, point: &[f64]) -> Option<Self> {
        Self::with_room(whole, point, || whole.gradient(point), usize::MAX)
    }

    /// The same, but with no more than `most` unknowns beside the free ones.
    pub(crate) fn with_room<G: AsRef<[f64]>>(
        whole: &Problem<'_>,
        point: &[f64],
        gradient: impl FnOnce() -> G,
        most: usize,
    ) -> Option<Self> {
        let (term, pieces) = (whole.multilevel()?, whole.pieces()?);
        let is_inside = |&at: &usize| pieces.piece(at).is_inside(point[at]);
        let mut kept: Vec<usize> = (0..point.len()).filter(is_inside).collect();
        let room = kept.len().max(FEWEST_NEW_COLUMNS).min(most);
        if 2 * (kept.len() + room) > point.len() {
            return None;
        }
        let gradient = gradient();
        let violation =
            |at: usize| (pieces.piece(at).violation(point[at], gradient.as_ref()[at]), at);
        let mut held: Vec<(f64, usize)> =
            (0..point.len()).filter(|at| !is_inside(at)).map(violation).collect();
        held.select_nth_unstable_by(room, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        let (chosen, others) = held.split_at(room);
        kept.extend(chosen.iter().map(|&(_, at)| at));
        kept.sort_unstable();
        let kept_pieces = Separable::from_fn(kept.len(), |place| pieces.piece(kept[place]));
        let problem = Problem::new(term.on_columns(&kept, point)?).plus(kept_pieces).ok()?;
        let pushes: Vec<f64> =
            others.iter().map(|push| push.0).filter(|&push| push > 0.0).collect();
        Some(Self { problem, kept, left_out: pit_core::support::norm(&pushes) })
    }

    pub(crate) fn part_of(&self, point: &[f64]) -> Vec<f64> {
        self.kept.iter().map(|&at| point[at]).collect()
    }

    /// `point`, with this `part` for the kept unknowns.
    pub(crate) fn placed_in(&self, point: &[f64], part: &[f64]) -> Vec<f64> {
        let mut whole = point.to_vec();
        self.kept.iter().zip(part).for_each(|(&at, &value)| whole[at] = value);
        whole
    }

    pub(crate) fn has(&self, at: usize) -> bool {
        self.kept.binary_search(&at).is_ok()
    }
}
