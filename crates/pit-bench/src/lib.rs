//! Benchmarks of whole runs, side by side, each with a check that the answers agree.
//!
//! `PIT_DATA` names the folder of real matrices and data sets, and `PIT_PYTHON` an interpreter with
//! the packages of `peers/requirements.txt`. What is missing is skipped by name.

mod cluster;
mod command;
mod growth;
mod inputs;
mod kernels;
mod loops;
mod minimizers;
mod paper_case;
mod table;
mod time_parallel;

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use command::Bench;
pub use inputs::{data, grid_matrix, sparse_example};
pub use paper_case::PaperCase;
pub use table::Table;

/// Compiles and runs the manual's Rust snippets.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/guide.md")]
#[doc = include_str!("../../../docs/methods.md")]
#[doc = include_str!("../../../docs/clusters.md")]
struct Manual;

/// The sections that [`run`] knows.
pub const SECTIONS: [&str; 8] =
    ["iterate", "baseline", "kernels", "xbraid", "pymgrit", "minimize", "growth", "cluster"];

/// Runs the sections named in `only`, or all, prints each as Markdown and keeps it in `folder`.
pub fn run(only: &[String], folder: &Path) -> Result<()> {
    let sections: [fn(&Bench) -> Result<String>; 8] = [
        loops::iterate,
        loops::baseline,
        kernels::run,
        time_parallel::xbraid,
        time_parallel::pymgrit,
        minimizers::run,
        growth::run,
        cluster::run,
    ];
    let bench = Bench::new(folder)?;
    for (name, section) in SECTIONS.iter().zip(sections) {
        if only.is_empty() || only.iter().any(|wanted| wanted == name) {
            let text = format!("## {name}\n\n{}\n", section(&bench)?);
            println!("{text}");
            std::fs::write(folder.join(format!("{name}.md")), text)?;
        }
    }
    Ok(())
}

/// The least of `count` timings of `work`, in seconds, and its last result. Other load on a machine
/// only ever adds time.
pub fn best_of<T>(count: usize, mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let mut timed = || {
        let clock = Instant::now();
        work().map(|result| (clock.elapsed().as_secs_f64(), result))
    };
    let first = timed()?;
    (1..count).try_fold(first, |best, _| timed().map(|next| (best.0.min(next.0), next.1)))
}

/// The relative distance of `found` from `expected`, if it is within `tolerance`.
fn agreement(found: &[f64], expected: &[f64], tolerance: f64) -> Result<String> {
    let error = pit_core::support::distance(found, expected) / pit_core::support::norm(expected);
    anyhow::ensure!(
        found.len() == expected.len() && error <= tolerance,
        "the answers differ by {error:e}"
    );
    Ok(format!("{error:.0e}"))
}
