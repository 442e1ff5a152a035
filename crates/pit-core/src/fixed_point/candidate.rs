//! A point that is checked, and the points beside it.

use serde::{Deserialize, Serialize};

use super::search::{Frame, Search};
use crate::support::{Random, add_scaled};

/// Where a perturbation points. Each is tried if the step has failed on the one before.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Direction {
    /// Each value moves towards the start, since the other side may be cut off by a bound.
    Inwards,
    /// Each value shrinks by a share of itself, which keeps its sign.
    Shrinking,
    /// The whole state moves towards the start, which keeps every convex constraint.
    ToStart,
}

/// What a check is about.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    /// That of the search which has found the point.
    pub(super) frame: Frame<'a>,
    pub(super) found: &'a Search,
}

impl<'a> Candidate<'a> {
    pub(super) fn beside(self) -> Frame<'a> {
        let Search { point, image, .. } = self.found;
        Frame { merit: None, origin: point, origin_image: Some(image), ..self.frame }
    }

    /// A point at about this `length` from the one that was found.
    pub(super) fn perturbed(self, direction: Direction, length: f64) -> Vec<f64> {
        let (Frame { scales, origin: start, .. }, point) = (self.frame, &self.found.point);
        let mut shift = Random::new(11, 0).probe(point.len());
        let each = length / (point.len() as f64).sqrt();
        for (at, shift) in shift.iter_mut().enumerate() {
            let (way, unit) = (start[at] - point[at], scales.of(at));
            let side = if way.abs() > each * unit { way } else { point[at] };
            *shift = match direction {
                Direction::Inwards => (*shift * unit).copysign(if side < 0.0 { -1.0 } else { 1.0 }),
                Direction::Shrinking => -shift.abs() * point[at],
                Direction::ToStart => way,
            };
        }
        let size = scales.norm(&shift).max(f64::MIN_POSITIVE);
        shift.iter_mut().for_each(|shift| *shift = *shift / size * length);
        self.shifted(shift)
    }

    pub(super) fn shifted(self, mut shift: Vec<f64>) -> Vec<f64> {
        if let Some(bounds) = self.frame.map.bounds {
            bounds.turn_inwards(&self.found.point, &mut shift);
        }
        add_scaled(&mut shift, 1.0, &self.found.point);
        shift
    }
}
