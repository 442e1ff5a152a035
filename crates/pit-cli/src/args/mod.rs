//! The command line.

mod at;
mod common;
mod input;
mod problem;
mod solve;

pub(crate) use at::At;
use clap::{ArgAction, Args, Parser, Subcommand};
use common::{EXAMPLES, count};
pub(crate) use problem::{BoundArgs, DataArgs, ProblemArgs};
pub(crate) use solve::{Ranks, SolveArgs};

/// Parallel-in-iteration optimization: the N-th iterate of a first-order method, without N steps in a row.
#[derive(Parser)]
#[command(name = "pit", version, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Log to standard error; repeat for more
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    pub(crate) verbose: u8,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// The N-th iterate of a method, the same one that its loop would give
    #[command(after_help = EXAMPLES)]
    Iterate {
        /// The number of steps N, such as 100000, 1e5 or 2^20. With --until-objective or --until-residual it is a
        /// cap, and may be left out
        #[arg(long, global = true, value_name = "N", value_parser = count, allow_hyphen_values = true)]
        steps: Option<usize>,
        #[command(flatten)]
        solve: SolveArgs,
    },
    /// A minimiser, by the fastest route
    #[command(after_help = EXAMPLES)]
    Minimize(SolveArgs),
    /// The best coarsening factor and number of levels, with the modelled speedup
    #[command(
        after_help = "Example:\n  pit plan --steps 369612 --alpha 3.9 --cycles 9 --processors 512"
    )]
    Plan(PlanArgs),
    /// A completion script for your shell
    #[command(after_help = "Example:\n  source <(pit completions bash)")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub(crate) fn solve_args(&self) -> Option<&SolveArgs> {
        match self {
            Self::Iterate { solve, .. } | Self::Minimize(solve) => Some(solve),
            Self::Plan(_) | Self::Completions { .. } => None,
        }
    }
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct PlanArgs {
    /// The number of steps N
    #[arg(long, value_name = "N", value_parser = count)]
    pub(crate) steps: usize,
    /// The cost of a coarse step, in fine steps
    #[arg(long, value_name = "A")]
    pub(crate) alpha: f64,
    /// The cycles that a solve takes
    #[arg(long, value_name = "K", default_value_t = 10)]
    pub(crate) cycles: usize,
    /// The most processors to use [default: one for each interval]
    #[arg(long, value_name = "P")]
    pub(crate) processors: Option<usize>,
    /// Hold the coarsening factor at M [default: the best one]
    #[arg(long, value_name = "M", value_parser = count)]
    pub(crate) coarsen: Option<usize>,
    /// The relaxation [default: fcf]
    #[arg(long, value_parser = solve::values_of("relax"), ignore_case = true)]
    pub(crate) relax: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
}
