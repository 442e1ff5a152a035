//! What a search for a fixed point takes beside the [`Settings`](crate::Settings).

use super::bounds::Bounds;
use super::search::Merit;
use super::stability::Stability;

/// The default limit on calls. Every loop without a limit that we have tried was recognised within 25,000.
const MAX_STEPS: u64 = 1_000_000;

/// The options of [`Solver::fixed_point_with`](crate::Solver::fixed_point_with).
///
/// ```
/// use pit_core::{FixedPointOptions, Solver};
///
/// // The loop ends at the odd multiple of π that is next to its start.
/// let step = |_: usize, u: &mut [f64]| u[0] += 1e-3 * u[0].sin();
/// let options = FixedPointOptions::default().follow(true).merit(|u| u[0].cos());
/// let found = Solver::new(&step).fixed_point_with(&[63.0], &options)?;
/// assert!((found.state[0] / std::f64::consts::PI - 21.0).abs() < 1e-6);
/// # Ok::<(), pit_core::Error>(())
/// ```
pub struct FixedPointOptions<'a> {
    pub(super) follow: bool,
    pub(crate) max_steps: u64,
    pub(super) merit: Option<Box<Merit<'a>>>,
    pub(super) bounds: Option<Bounds>,
    /// What is known of the fixed point beforehand, which spares its check.
    pub(crate) stability: Option<Stability>,
}

impl Default for FixedPointOptions<'_> {
    fn default() -> Self {
        Self { follow: false, max_steps: MAX_STEPS, merit: None, bounds: None, stability: None }
    }
}

impl<'a> FixedPointOptions<'a> {
    /// Follows the loop's path until it is sure to end at the point that was found. That takes more calls, and gives
    /// the loop's own limit where the step has several fixed points that attract, or a continuum.
    #[must_use]
    pub fn follow(self, follow: bool) -> Self {
        Self { follow, ..self }
    }

    /// Ends the run after so many calls of the step. The default is a million.
    #[must_use]
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// Gives a merit function: one that the loop never raises. A long step that raises it, or makes it NaN, is not taken.
    #[must_use]
    pub fn merit(self, merit: impl Fn(&[f64]) -> f64 + 'a) -> Self {
        Self { merit: Some(Box::new(merit)), ..self }
    }

    /// Gives bounds that the loop keeps, which may be infinite. The step is never called outside them. One entry serves
    /// for all values.
    #[must_use]
    pub fn bounds(self, lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Self {
        Self { bounds: Some(Bounds { lower: lower.into(), upper: upper.into() }), ..self }
    }
}
