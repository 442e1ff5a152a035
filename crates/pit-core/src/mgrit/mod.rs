//! Multigrid reduction in time. `cycle.rs` is the algorithm, and `window.rs` repeats it.

mod acceptance;
mod amplification;
mod cycle;
mod guess;
mod hierarchy;
mod level;
mod relax;
mod swallowed;
mod window;

pub(crate) use window::solve_window;
