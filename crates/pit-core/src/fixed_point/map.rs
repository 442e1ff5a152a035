//! The user's step as a map Φ, whose calls are counted and keep the bounds.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bounds::Bounds;
use crate::error::{Error, StepError};
use crate::observer::Observer;
use crate::stepper::{Properties, Stepper};
use crate::support::{add_scaled, norm};

/// Why a run ends in the middle of a piece of work.
pub(super) enum Halt {
    Interrupted,
    MaxSteps,
    Failed(Error),
}

/// Why a call has given no state.
pub(super) enum NoImage {
    /// The step has failed there, or its result is not finite.
    Undefined,
    Halted(Halt),
}

/// Turns a step that has failed into `None`, which leaves only what ends the run.
pub(super) fn if_defined<T>(result: Result<T, NoImage>) -> Result<Option<T>, Halt> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(NoImage::Undefined) => Ok(None),
        Err(NoImage::Halted(halt)) => Err(halt),
    }
}

/// For a step with a period, Φ is one period.
pub(super) struct Map<'a> {
    pub(super) step: &'a dyn Stepper,
    pub(super) first_index: usize,
    pub(super) period: usize,
    pub(super) bounds: Option<&'a Bounds>,
    pub(super) observer: Option<&'a dyn Observer>,
    pub(super) calls: AtomicU64,
    pub(super) max_calls: u64,
}

impl Map<'_> {
    pub(super) fn calls(&self) -> u64 {
        self.calls.load(Relaxed)
    }

    pub(super) fn set_calls(&self, calls: u64) {
        self.calls.store(calls, Relaxed);
    }

    /// What forbids a further call, if anything does.
    pub(super) fn halt(&self) -> Option<Halt> {
        if self.observer.is_some_and(Observer::interrupted) {
            return Some(Halt::Interrupted);
        }
        (self.calls() + self.period as u64 > self.max_calls).then_some(Halt::MaxSteps)
    }

    /// Φ applied `power` times.
    pub(super) fn image(&self, point: &[f64], power: usize) -> Result<Vec<f64>, NoImage> {
        let mut state = point.to_vec();
        for _ in 0..power {
            if self.step(0, &mut state).is_err() || !norm(&state).is_finite() {
                return Err(self.halt().map_or(NoImage::Undefined, NoImage::Halted));
            }
        }
        Ok(state)
    }

    /// Φ(point) − point.
    pub(super) fn residual(&self, point: &[f64]) -> Result<Vec<f64>, NoImage> {
        let mut residual = self.image(point, 1)?;
        add_scaled(&mut residual, -1.0, point);
        Ok(residual)
    }
}

impl Stepper for Map<'_> {
    fn step(&self, _index: usize, state: &mut [f64]) -> Result<(), StepError> {
        if self.halt().is_some() {
            return Err("the run has ended".into());
        }
        if let Some(bounds) = self.bounds {
            bounds.project(state);
        }
        for index in self.first_index..self.first_index + self.period {
            self.calls.fetch_add(1, Relaxed);
            self.step.step(index, state)?;
        }
        match self.bounds.filter(|_| norm(state).is_finite()) {
            Some(bounds) => Ok(bounds.admit(state)?),
            None => Ok(()),
        }
    }

    /// The routes for smooth steps compare the step with their path, and leave a stretch with kinks to the loop.
    fn properties(&self) -> Properties {
        let Properties { affine, cost, .. } = self.step.properties();
        Properties {
            affine: affine && self.bounds.is_none(),
            autonomous: true,
            smooth: true,
            serial: true,
            cost: cost * self.period as f64,
            ..Properties::default()
        }
    }
}
