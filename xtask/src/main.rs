//! The workspace's chores, run as `cargo xtask <chore>`.

mod folders;
mod reproduce;
mod theory;
mod tidy;

use clap::Parser;
use folders::{output_folder, workspace};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Chore {
    /// Recompute the paper's tables and figures, and fail if one is out of tolerance
    Reproduce(reproduce::Args),
    /// Test the paper's theory and the solvers' promises on generated problems
    Theory {
        /// Cases for each claim [default: 2000, and 5000 for the families of closures]
        #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
        cases: Option<u32>,
        /// The generator's seed
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Test only the claims whose names contain this
        #[arg(long, default_value = "", hide_default_value = true)]
        only: String,
    },
    /// Time whole runs beside the tuned loop and the peers
    Bench {
        /// Sections to run [default: all]
        #[arg(long, value_delimiter = ',', value_parser = pit_bench::SECTIONS)]
        only: Vec<String>,
    },
    /// Check the layers of the crates, the floors within them, and the links of the docs
    Tidy,
}

fn main() -> anyhow::Result<()> {
    // With this thread in the pool, short parallel passes need not wake it afterwards.
    rayon::ThreadPoolBuilder::new().use_current_thread().build_global()?;
    match Chore::parse() {
        Chore::Reproduce(args) => reproduce::run(&args),
        Chore::Theory { cases, seed, only } => theory::run(cases, seed, &only),
        Chore::Bench { only } => pit_bench::run(&only, &output_folder("bench")),
        Chore::Tidy => tidy::run(workspace()),
    }
}
