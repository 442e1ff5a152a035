//! The residuals and changes of the cycles so far, and what they say about the next ones.

use serde::{Deserialize, Serialize};

/// The slowest contraction that an estimate assumes, also when there is no evidence yet.
const SLOWEST_RATE: f64 = 0.99;
/// Rates vary from cycle to cycle, so the extrapolated error is multiplied by this.
const SAFETY: f64 = 4.0;
/// A residual that has not halved in this many cycles is not contracting.
const PATIENCE: usize = 4;
/// A residual this far above the best one is diverging.
const BLOW_UP: f64 = 1e6;

/// What the cycles of one window have shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History {
    /// The guess's residual.
    pub(crate) initial: f64,
    /// Each cycle's residual after relaxation.
    pub(crate) residuals: Vec<f64>,
    /// How far each cycle moved the last C-point.
    pub(crate) changes: Vec<f64>,
    /// Bounds the last C-point's error for a nonexpansive step: the sum of the last residuals'
    /// norms, plus how far the correction moved that point afterwards.
    pub(crate) bound: f64,
    /// Cycles before the relaxation was last changed.
    pub(crate) forgiven: usize,
    /// The C-points after the start that fine steps alone have led to.
    pub(crate) exact: usize,
}

impl History {
    /// The last C-point's error, if its changes go on shrinking as they or the residuals last did.
    pub(crate) fn extrapolated_error(&self) -> f64 {
        let ratio = |values: &[f64]| match values {
            [.., 0.0] => 0.0,
            [.., before, last] => last / before,
            _ => SLOWEST_RATE,
        };
        let rate = ratio(&self.changes).max(ratio(&self.residuals)).min(SLOWEST_RATE);
        self.changes.last().map_or(f64::INFINITY, |change| SAFETY * change * rate / (1.0 - rate))
    }

    /// The sum of the residuals' norms that the next cycle is expected to find.
    pub(crate) fn expected_residuals(&self) -> f64 {
        match self.residuals[..] {
            [.., before, last] if last < before => self.bound * (last / before),
            _ => self.bound,
        }
    }

    pub(crate) fn is_diverging(&self) -> bool {
        let best = self.residuals.iter().copied().fold(f64::INFINITY, f64::min);
        let grown = |last: &f64| !last.is_finite() || *last > BLOW_UP * best.max(self.initial);
        self.residuals.last().is_some_and(grown) || self.changes.iter().any(|c| !c.is_finite())
    }

    pub(crate) fn is_stagnating(&self) -> bool {
        let recent = &self.residuals[self.forgiven..];
        let Some(split) = recent.len().checked_sub(PATIENCE).filter(|&split| split > 0) else {
            return false;
        };
        let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
        least(&recent[split..]) >= 0.5 * recent[split - 1]
    }
}
