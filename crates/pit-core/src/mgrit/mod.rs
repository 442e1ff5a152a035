//! Multigrid reduction in time. `cycle.rs` is the algorithm, and `window.rs` repeats it.

mod absorbed;
mod acceptance;
mod amplification;
mod cycle;
mod guess;
mod hierarchy;
mod level;
mod piece;
mod relax;
mod stages;
mod sweep;
mod window;

pub(crate) use window::solve_window;
