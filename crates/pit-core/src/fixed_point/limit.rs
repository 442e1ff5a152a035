//! A fixed point that has passed its check, and the test of whether the loop is bound for it.

use serde::{Deserialize, Serialize};

use super::map::{Halt, Map, if_defined};
use super::scales::Scales;
use super::stability::Stability;
use crate::support::add_scaled;

/// Where on the way from the limit to the loop's iterate the step is sampled. Even places could meet a symmetry.
const PLACES: [f64; 3] = [0.71, 0.38, 0.07];
/// The step is linear there if its curvature moves the limit by less than this share of the way, and the residual by
/// less than this share of itself. Kantorovich's theorem allows about a quarter, but the condition number is an estimate.
const LINEAR: f64 = 0.05;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Limit {
    pub(super) state: Vec<f64>,
    /// Norms of its estimated error, and of the one that is allowed.
    pub(super) error: f64,
    pub(super) allowed: f64,
    pub(super) stability: Stability,
    /// The distance of the loop's iterate from which it was found.
    pub(super) found_from: f64,
    /// That of the last iterate between which and the limit the step was linear.
    pub(super) linear_from: Option<f64>,
}

impl Limit {
    /// Whether the step is linear between the limit and an `iterate` with this `residual`.
    pub(super) fn is_linear_to(
        &self,
        map: &Map<'_>,
        scales: &Scales,
        iterate: &[f64],
        residual: &[f64],
    ) -> Result<bool, Halt> {
        let condition = self.stability.condition;
        let slowest = scales.distance(iterate, &self.state) / condition;
        let curvature = LINEAR * slowest.min(scales.norm(residual));
        let slack = self.error / condition + scales.margin() * scales.norm(iterate);
        for place in PLACES {
            let ends = self.state.iter().zip(iterate);
            let point = Vec::from_iter(ends.map(|(from, to)| from + place * (to - from)));
            let Some(mut defect) = if_defined(map.residual(&point))? else { return Ok(false) };
            add_scaled(&mut defect, -place, residual);
            if scales.norm(&defect) > place * curvature + slack {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// On a continuum, whether this is the loop's own limit as well as an `earlier` one can tell. The error of either falls
    /// at least as fast as the distance from which it was found.
    pub(super) fn confirms(&self, earlier: &Self, scales: &Scales) -> bool {
        let progress = 1.0 - self.found_from / earlier.found_from;
        let allowed = self.allowed.max(self.error);
        earlier.linear_from.is_some()
            && scales.distance(&self.state, &earlier.state) <= progress * allowed
    }
}
