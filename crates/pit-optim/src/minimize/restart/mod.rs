//! The restart cycle: the multilevel cycle from a constant guess, where one interval stands for all
//! of its level. It keeps the minimiser but not the trajectory.
//!
//! It shares no code with the cycle of `pit_core`, which stores and corrects a trajectory. Here each
//! level has one point.

mod cycle;
mod levels;

pub(crate) use cycle::RestartCycle;
