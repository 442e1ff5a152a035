//! The schedule of β, and the update that uses it.

use pit_core::Fingerprint;

use super::descent::{Block, Descent};

/// The schedule of β. By default it is `i/(i + 3)` at step i, from i = 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Momentum {
    /// A constant β in [0, 1).
    pub constant: Option<f64>,
    /// Drops the velocity and counts i from 0 again after this many steps.
    pub restart_every: Option<usize>,
}

impl Momentum {
    /// Sets a [`constant`](field@Self::constant) β.
    #[must_use]
    pub fn constant(self, beta: f64) -> Self {
        Self { constant: Some(beta), ..self }
    }

    /// Sets [`restart_every`](field@Self::restart_every).
    #[must_use]
    pub fn restart_every(self, steps: usize) -> Self {
        Self { restart_every: Some(steps), ..self }
    }

    /// β at step `index`.
    pub(crate) fn beta(&self, index: usize) -> f64 {
        let since = self.restart_every.map_or(index, |period| index % period) as f64;
        self.constant.unwrap_or(since / (since + 3.0))
    }

    /// Adds the schedule to a checkpoint's fingerprint.
    pub(crate) fn fingerprint(&self, key: &mut Fingerprint) {
        key.values(self.constant.as_slice()).counts(self.restart_every.as_slice());
    }

    pub(crate) fn restarts_after(&self, index: usize) -> bool {
        self.restart_every.is_some_and(|period| (index + 1).is_multiple_of(period))
    }
}

/// One momentum method. Its state is the iterate and a partner, which starts equal to it.
pub(crate) trait MomentumRule: Send + Sync + 'static {
    /// Whether the prox directly follows the gradient step.
    const FUSED: bool;

    /// One step of a block. `betas` holds each lane's β, repeated to some length.
    fn step(descent: &Descent<'_>, block: &mut Block, betas: &[f64]);

    /// The same step on one eigenmode, where the gradient times s is `force + stiffness · x`.
    fn step_mode(state: [f64; 2], beta: f64, stiffness: f64, force: f64) -> [f64; 2];
}
