//! The command line.

mod problem;
mod solve;

use clap::{ArgAction, Args, Parser, Subcommand};
pub(crate) use problem::{DataArgs, Form, ProblemArgs};
pub(crate) use solve::{SolveArgs, SolverName};

const EXAMPLES: &str = "\
Examples:
  pit iterate laplace --n 80 --steps 1000000
  pit iterate quadratic A.mtx --steps 1048576 --out u.npy
  pit minimize obstacle --dim 2 --n 256 --plot membrane.svg
  pit minimize logistic data.csv --target label --l2 1e-4 --intercept --json
  pit plan --steps 369612 --alpha 3.9

Exit status: 0 converged, 1 not converged, 2 bad input, 130 interrupted.";

/// Parallel-in-iteration optimization: all steps of a first-order method at once.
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
        /// The number of steps N, such as 100000, 1e5 or 2^20 (required)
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
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
}

/// A whole number up to 2^40, written plainly, with an exponent or as a power.
fn count(text: &str) -> Result<usize, String> {
    let number = |text: &str| text.replace('_', "").parse::<f64>().ok();
    let value = match text.split_once('^') {
        Some((base, power)) => {
            number(base).zip(number(power)).map(|(base, power)| base.powf(power))
        }
        None => number(text),
    };
    match value {
        Some(value) if value > 2_f64.powi(40) => {
            Err("it is too large: the limit is 2^40, about 1.1e12".to_owned())
        }
        Some(value) if value >= 0.0 && value.fract() == 0.0 => Ok(value as usize),
        _ => Err("expected a whole number, 0 or more, such as 100000, 1e5 or 2^20".to_owned()),
    }
}
