//! Multigrid reduction in time. `cycle.rs` is the algorithm, `driver.rs` repeats it, and `stages.rs` saves within it.

mod absorbed;
mod acceptance;
mod amplification;
mod cycle;
mod driver;
mod guess;
mod hierarchy;
mod level;
mod piece;
mod relax;
mod scale;
mod search;
mod stages;
mod sweep;
mod window;

pub(crate) use driver::solve_window;
pub(crate) use search::first_point;
