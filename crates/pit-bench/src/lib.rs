//! Benchmarks of whole runs, side by side, each with a check that the answers agree.
//!
//! `PIT_DATA` names the folder of real matrices and data sets, and `PIT_PYTHON` an interpreter with
//! the packages of `peers/requirements.txt`. What is missing is skipped by name.

pub mod closures;
mod cluster;
mod command;
mod cutest;
mod derivatives;
mod files;
mod growth;
mod inputs;
mod kernels;
mod limits;
mod loops;
mod measure;
mod minimizers;
mod mpirun;
mod own_loops;
mod paper_case;
mod programs;
mod python;
mod questions;
mod ranks;
mod routes;
mod table;
mod time_parallel;
mod workers;

use std::path::Path;

use anyhow::Result;
use command::Bench;
pub use cutest::{Bounded, Cutest};
pub use inputs::{data, grid_matrix, sparse_example};
pub use measure::best_of;
pub use paper_case::PaperCase;
pub use table::Table;

/// Compiles and runs the manual's Rust snippets.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/guide.md")]
#[doc = include_str!("../../../docs/limits.md")]
#[doc = include_str!("../../../docs/constraints.md")]
#[doc = include_str!("../../../docs/mgrit.md")]
#[doc = include_str!("../../../docs/methods.md")]
#[doc = include_str!("../../../docs/clusters.md")]
#[doc = include_str!("../../../docs/derivatives.md")]
struct Manual;

/// The sections that [`run`] knows.
pub const SECTIONS: [&str; 18] = [
    "own-loops",
    "limits",
    "questions",
    "workers",
    "derivatives",
    "iterate",
    "closures",
    "baseline",
    "kernels",
    "xbraid",
    "pymgrit",
    "minimize",
    "constraints",
    "growth",
    "cluster",
    "ranks",
    "python",
    "files",
];

/// Runs the sections named in `only`, or all, prints each as Markdown and keeps it in `folder`.
pub fn run(only: &[String], folder: &Path) -> Result<()> {
    let sections: [fn(&Bench) -> Result<String>; 18] = [
        own_loops::run,
        limits::run,
        questions::run,
        workers::run,
        derivatives::run,
        routes::run,
        closures::run,
        loops::baseline,
        kernels::run,
        time_parallel::xbraid,
        time_parallel::pymgrit,
        minimizers::run,
        programs::run,
        growth::run,
        cluster::run,
        ranks::run,
        python::run,
        files::run,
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
