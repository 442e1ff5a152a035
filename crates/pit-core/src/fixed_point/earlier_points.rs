//! How large an error a residual stands for. Earlier points show it: their residuals are known, and their errors are
//! about their distances from a later point. The ratio of the two is a lower bound on the norm of `(I − B)⁻¹`, where B is
//! the step's Jacobian. That norm is called the condition number here.

use serde::{Deserialize, Serialize};

use super::scales::Scales;
use crate::support::distance;

/// The values of a sketch. Its distances are then right to about an eighth.
const SKETCH: usize = 32;
/// A point is kept each time that the residual has fallen by this factor.
pub(super) const PROGRESS: f64 = 3.0;
/// It is dropped once the residual has risen again by this one, since the search has then left its neighbourhood.
const RELAPSE: f64 = 10.0;

/// A few sums of the scaled values with random signs, which nearly keep distances (the count sketch of Charikar, Chen
/// and Farach-Colton, 2002). They keep those of short states exactly.
pub(super) fn sketch(state: &[f64], scales: &Scales) -> Vec<f64> {
    let mut sums = vec![0.0; SKETCH.min(state.len())];
    for (at, value) in state.iter().enumerate() {
        // Two rounds of Fibonacci hashing.
        let mixed = (at as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let sign = (mixed ^ (mixed >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15) & (1 << 63);
        sums[at % SKETCH] += f64::from_bits((value / scales.of(at)).to_bits() ^ sign);
    }
    sums
}

#[derive(Clone, Serialize, Deserialize)]
struct EarlierPoint {
    sketch: Vec<f64>,
    residual: f64,
}

/// Earlier points of a search, with falling residuals.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct EarlierPoints(Vec<EarlierPoint>);

impl EarlierPoints {
    pub(super) fn record(&mut self, point: &[f64], residual: f64, scales: &Scales) {
        self.0.retain(|earlier| residual <= RELAPSE * earlier.residual);
        if self.0.last().is_none_or(|last| PROGRESS * residual < last.residual) {
            self.0.push(EarlierPoint { sketch: sketch(point, scales), residual });
        }
    }

    /// The condition number at `point`, from the earlier ones whose residuals lie in this range.
    pub(super) fn condition(
        &self,
        point: &[f64],
        residuals: std::ops::RangeInclusive<f64>,
        scales: &Scales,
    ) -> f64 {
        let here = sketch(point, scales);
        let near = self.0.iter().filter(|earlier| residuals.contains(&earlier.residual));
        near.map(|earlier| distance(&earlier.sketch, &here) / earlier.residual).fold(1.0, f64::max)
    }
}
